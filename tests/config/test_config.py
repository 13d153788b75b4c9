import json

import pytest
from support import ROOT, load, msce

from msce_cli import MsceError, load_config


def settings_of(tmp_path, text, *overrides, encoding="utf-8"):
    path = tmp_path / "config.yaml"
    path.write_bytes(text.encode(encoding))
    return load_config(path, overrides=overrides).settings


def test_numbers_are_read_as_people_mean_them(tmp_path):
    text = (
        "fit: {adaptive_iterations: 2e4, burn_in: 1e-3, chains: 010}\nmarginal:\n  direction_bins: [000, 045, 090, 135]"
    )
    settings = settings_of(tmp_path, text, "marginal.threshold=8e-1")
    assert (settings.fit.adaptive_iterations, settings.fit.burn_in, settings.fit.chains) == (20000, 0.001, 10)
    assert settings.marginal.direction_bins == [0, 45, 90, 135] and settings.marginal.threshold == (0.8, 0.8)


def test_text_stays_as_typed(tmp_path):
    text = (
        "output: 1:30:00\nquantities: {NO: {source: on, value: 007}}\nfit: {condition: {quantity: NO}, colocated: yes}"
    )
    settings = settings_of(tmp_path, text)
    assert (settings.output, settings.fit.condition.quantity, settings.fit.colocated) == ("1:30:00", "NO", True)
    assert (settings.quantities["NO"].source, settings.quantities["NO"].value) == ("on", ("007",))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_editors_encoding(tmp_path, encoding):
    assert settings_of(tmp_path, "output: bølger\r\nseed: 3\r\n", encoding=encoding).output == "bølger"


def test_aliases_merges_and_empty_sections(tmp_path):
    text = "fit:\nsources:\n  a: &a {format: grid, files: x.nc}\n  b: {<<: *a, files: [y.nc]}\n"
    settings = settings_of(tmp_path, text)
    assert (settings.sources["b"].format, settings.sources["b"].files[0].path, settings.fit.chains) == (
        "grid",
        "y.nc",
        4,
    )


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fit: {treshold: 0.8}", "fit.treshold: unknown key. Did you mean 'threshold'?"),
        ("marginals: {}", "Did you mean 'marginal'?"),
        ("fit: {priors: {lamda: [0, 1]}}", "Did you mean 'lambda'?"),
        ("sources: {a: {format: era-5, files: x}}", "Did you mean 'era5'?"),
        ("sources: {a: {format: grid}}", "sources.a.files: this key is needed"),
        ("fit:\n  nodes: 3\n  nodes: 4", "line 3: 'nodes' is given twice, first on line 2"),
        ("fit: {}\nseed: 1\nfit: {}", "line 3: 'fit' is given twice"),
        ("fit:\n\tnodes: 3", "line 2: YAML does not allow a tab"),
        ("fit: {nodes: 3", "line 1"),
        ("fit: {threshold: 0.4}", "fit.threshold: it must be greater than 0.5"),
        ("fit: {threshold: nan}", "fit.threshold"),
        ("fit: {nodes: 2.5}", "fit.nodes: it must be a valid integer"),
        ("fit: {sampler: gibbs}", "'adaptive' or 'nuts'"),
        ("fit: 3", "fit: it must hold keys and values"),
        ("fit: {priors: {kappa: [0, 3]}}", "within [0, 2]"),
        ("marginal: {threshold: [0.9, 0.7]}", "lower end first"),
        ("marginal: {direction_bins: [0, 90, 45]}", "clockwise"),
        ("transect: {count: 3}", "either start, end and count, or points"),
        ("quantities: {a: {source: s, u: x}}", "both u and v"),
        ("- a", "must hold sections"),
        ("transect: {start: {lon: 0, lat: 0}, end: {lon: 1, lat: 1}, count: 1e9}", "limit of 50000"),
        ("fit: {nodes: 100000}", "limit of 100"),
        ("fit: {draws: 1e12}", "limit of 10000000"),
        pytest.param("a: " + "[" * 5000, "limit of 20 levels", id="deep"),
        pytest.param("a: &a [*a]", "limit of 20 levels", id="circular"),
        pytest.param(BOMB, "limit of 200000 values", id="aliases"),
        pytest.param("#" * 3_000_000, "limit of 2 MB", id="large"),
    ],
)
def test_a_wrong_config_gets_one_message(tmp_path, text, words):
    (tmp_path / "study.yaml").write_text(text)
    printed = msce("run", tmp_path / "study.yaml", status=2)
    assert words in printed and "study.yaml" in printed and len(printed.splitlines()) == 1


def test_overrides_and_paths(tmp_path):
    assert settings_of(tmp_path, "", "fit.priors.beta=[-1, 1]", "fit.span_km=null").fit.priors.beta == (-1, 1)
    assert load_config(tmp_path / "config.yaml").output == tmp_path / "results"
    for override, words in [("fit.nodes", "section.key=value"), ("seed.x=1", "holds a value")]:
        with pytest.raises(MsceError, match=words):
            settings_of(tmp_path, "seed: 1", override)
    assert "Cannot read the config" in msce("fit", tmp_path / "absent.yaml", status=2)


def test_nulls_booleans_and_nested_settings_are_recorded(sample):
    sample("register", "--set", "sources.model.skip_unreadable=true", "--set", "register.peaks={quantity: null}")
    recorded = json.loads(load(sample.out / "registered.nc").attrs["settings"])
    assert recorded["sources"]["model"]["skip_unreadable"] is True and recorded["register"]["peaks"]["quantity"] is None


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_load(path):
    assert load_config(path).settings.quantities
