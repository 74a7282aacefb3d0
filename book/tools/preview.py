"""Build some pages on their own and photograph them: light, dark and at phone width."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
VIEWS = {"light": (1280, "light"), "dark": (1280, "dark"), "phone": (375, "light")}
STRIP = 1800  # pixels of page in one picture


def build(pages: list[Path], output: Path, execute: bool) -> Path:
    """Build a book of `pages` and the references. Links to other pages give warnings."""
    names = dict.fromkeys([*(page.as_posix() for page in pages), "book/references.md"])
    first, *others = names
    chapters = "".join(f"  - file: {name}\n" for name in others)
    toc = f"format: jb-book\nroot: {first}\n" + (f"chapters:\n{chapters}" if others else "")
    config = (ROOT / "_config.yml").read_text("utf-8")
    if not execute:
        config = config.replace("\nexecute:\n", "\nexecute:\n  exclude_patterns: ['*.ipynb']\n")
    source = output / "source"
    shutil.rmtree(source, ignore_errors=True)
    for folder in ("book", "notebooks"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns(".*"))
    (source / "_toc.yml").write_text(toc, "utf-8")
    (source / "_config.yml").write_text(config, "utf-8")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", "-q", source]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return source / "_build/html"


def photograph(pages: list[Path], site: Path, output: Path, views: list[str]) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for page in pages:
            for old in output.glob(f"{page.stem}-*.png"):
                old.unlink()
            for view in views:
                width, scheme = VIEWS[view]
                tab = browser.new_page(viewport={"width": width, "height": 900})
                tab.emulate_media(color_scheme=scheme)
                tab.goto((site / page.with_suffix(".html")).as_uri())
                tab.evaluate("window.MathJax?.startup?.promise")
                tab.locator("details.solution").evaluate_all("all => all.forEach(d => d.open = 1)")
                height = tab.evaluate("document.documentElement.scrollHeight")
                for number, top in enumerate(range(0, height, STRIP), start=1):
                    clip = {"x": 0, "y": top, "width": width, "height": STRIP}
                    picture = output / f"{page.stem}-{view}-{number}.png"
                    tab.screenshot(path=picture, clip=clip, full_page=True, animations="disabled")
                print(f"{output / page.stem}-{view}-*.png")
                tab.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="+", type=Path)
    parser.add_argument("--output", type=Path, default=ROOT / "_build/preview")
    parser.add_argument("--execute", action="store_true", help="rerun, so that explorers respond")
    parser.add_argument("--views", nargs="+", choices=VIEWS, default=list(VIEWS))
    options = parser.parse_args()
    pages = [page.resolve().relative_to(ROOT) for page in options.pages]
    output = options.output.resolve()
    photograph(pages, build(pages, output, options.execute), output, options.views)
