"""Download a file and keep it only if its SHA-256 is right: download.py URL DIGEST PATH."""

import hashlib
import sys
from pathlib import Path
from urllib.request import urlopen


def main(url: str, digest: str, path: Path) -> None:
    remedy = "Fetch the file some other way, and run `make paper DATA=path`."
    try:
        with urlopen(url, timeout=60) as response:
            content = response.read()
    except OSError as error:
        sys.exit(f"Cannot download {url}: {error}. {remedy}")
    found = hashlib.sha256(content).hexdigest()
    if found != digest:
        sys.exit(f"{url} has the SHA-256 {found}, not {digest}. {remedy}")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_bytes(content)
    partial.replace(path)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
