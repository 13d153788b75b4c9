"""Follows the guides at full size, and lists the lines of output that they show and msce no longer prints."""

import contextlib
import io
import os
import shutil
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import test_guides
from support import msce


class FullReader(test_guides.Reader):
    """It keeps the configs as they stand, and prints what the commands say."""

    def _sized(self, config: dict[str, object]) -> dict[str, object]:
        return config

    def _msce(self, *arguments: object) -> None:
        print(msce(*arguments))


def example(*options: str) -> Path:
    folder = Path(tempfile.mkdtemp(dir="."))
    msce("init", folder, *options)
    return folder


def outdated_lines(page: Path) -> list[str]:
    """Spaces and line breaks do not count, and … stands for anything."""
    text = test_guides.text_of(page)
    blocks = test_guides.FENCE.findall(text)
    reader = FullReader(example)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as output,
    ):
        if test_guides.PAPER_DATA in text:
            shutil.copy(Path(os.environ["MSCE_REFERENCE_DATA"], test_guides.PAPER_DATA), folder)
        for language, block in blocks:
            reader.follow(language, block)
        printed = " ".join(output.getvalue().replace(f"{Path(folder).resolve()}/", "").split())
    shown = [line for language, block in blocks if language == "text" for line in block.splitlines()]
    # A path is printed in full.
    shown = [line for line in shown if not line.lstrip().startswith("wrote ")]
    return [line for line in shown if not all(" ".join(part.split()) in printed for part in line.split("…"))]


if __name__ == "__main__":
    outdated = {page: outdated_lines(page) for page in test_guides.GUIDES}
    for page, lines in outdated.items():
        print(f"{test_guides.name_of(page)}: {len(lines)} outdated", *lines, sep="\n  ")
    sys.exit(any(outdated.values()))
