import pytest
from support import msce

from msce_cli.artefacts import storage
from msce_cli.sample import transect


@pytest.fixture(autouse=True)
def _one_year(monkeypatch):
    monkeypatch.setattr(transect, "YEARS", 1)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_retries_after_failures_at_each_step_give_the_whole_study(tmp_path, monkeypatch):
    msce("init", tmp_path / "whole")
    study, write = tmp_path / "study", storage.atomic_write
    for name, error, status in [
        ("hindcast_2015.nc", OSError(28, "No space"), 2),
        ("config.yaml", KeyboardInterrupt, 130),
    ]:

        def failing(path, name=name, error=error):
            if path.name.endswith(name):
                path.with_name(f".{path.name}.0.partial").write_text("what a kill leaves")
                raise error
            return write(path)

        with monkeypatch.context() as patch:
            patch.setattr(storage, "atomic_write", failing)
            msce("init", study, status=status)
        assert contents(study) and not (study / "config.yaml").exists()
    msce("init", study)
    assert contents(study) == contents(tmp_path / "whole")


@pytest.mark.parametrize("name", ["config.yaml", "sample_data", "sample_data/swath/mine.nc"])
def test_the_users_own_files_are_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert "Choose another folder.\n" in msce("init", tmp_path, status=2)
    assert list(contents(tmp_path).values()) == [b"mine"]
