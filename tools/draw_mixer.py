"""Take the picture of the mixer that the docs show, with the song of `iss demo`.

python -m tools.draw_mixer docs/figures/mixer.png
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

from iss_codec.cli.main import main as iss
from tests.listen.browser import chromium, serving


def main(picture: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        iss(["demo", "-o", name])
        side = (folder / "song.iss").rename(folder / "Demo song.iss")
        iss(["publish", str(folder / "mixture.wav"), str(side), "-o", str(folder / "site")])
        with serving(folder / "site") as server, chromium() as browser:
            page = browser.new_page(viewport={"width": 960, "height": 900})
            page.goto(server.url)
            page.get_by_role("button", name="Mute vocals").click()
            page.get_by_role("slider", name="Level of bass").fill("4")
            for seconds, key in ((4.4, "a"), (8.7, "b"), (6, "Shift")):
                page.evaluate("seconds => deck.seek(seconds * deck.track.rate)", seconds)
                page.keyboard.press(key)
            deck = page.locator("#deck").bounding_box()
            clip = {"x": 0, "y": 16, "width": 960, "height": deck["y"] + deck["height"] + 8}
            shot = page.screenshot(
                clip=clip, animations="disabled", style=":focus-visible { outline: 0 } .keys { opacity: 0 }"
            )
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
