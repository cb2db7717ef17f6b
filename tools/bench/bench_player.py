"""Measure the page of `iss publish` in Chromium: the wait for sound, the speed of decoding, and the memory held.

python -m tools.bench.bench_player SONG.iss MIXTURE... [--runs 3]

The wait runs from the arrival of the last file to the first sample, with Play pressed as soon as it appears. Memory is
taken after playing at eight places over the song, and a garbage collection. Each figure is the median of the runs,
each of which starts a new browser.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from iss_codec.listen.site import open_site
from iss_codec.support.progress import ignore_note, silent
from tests.listen.browser import chromium, serving

WATCH = """
window.buffers = [];
window.firstSound = null;
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when, ...rest) {
  firstSound ??= performance.now() + 1000 * (when - this.context.currentTime);
  return start.call(this, when, ...rest);
};
const copy = AudioBuffer.prototype.copyToChannel;
AudioBuffer.prototype.copyToChannel = function (samples, channel) {
  if (!channel) buffers.push(new WeakRef(this));
  return copy.call(this, samples, channel);
};
new MutationObserver((_, observer) => {
  document.querySelector(".play")?.click();
  if (document.querySelector(".play")) observer.disconnect();
}).observe(document, { childList: true, subtree: true });
"""
WAIT = "() => (firstSound - Math.max(...performance.getEntriesByType('resource').map((r) => r.responseEnd))) / 1000"
HELD = """() => {
  const alive = buffers.map((reference) => reference.deref()).filter(Boolean);
  return alive.reduce((seconds, { duration }) => seconds + duration, 0) / deck.strips.length;
}"""
SPEED = """async () => {
  deck.player.pause();
  const began = performance.now();
  for await (const _ of deck.track.scan());
  return deck.track.length / deck.track.rate / ((performance.now() - began) / 1000);
}"""
PLACES = 8


def tab_megabytes() -> float:
    """Return the private memory of the largest renderer, which has the page and its worker."""
    renderers = [each for each in psutil.Process().children(True) if "--type=renderer" in " ".join(each.cmdline())]
    return max(each.memory_full_info().uss for each in renderers) / 1e6


def measure(browser: Any, url: str) -> list[float]:
    """Return the wait in seconds, the speed against real time, the seconds of stems held, and the tab's megabytes."""
    page = browser.new_page()
    page.add_init_script(WATCH)
    page.goto(url)
    page.wait_for_function("() => firstSound", timeout=120_000)
    wait = page.evaluate(WAIT)
    for place in range(PLACES):
        page.evaluate("share => deck.seek(share * deck.track.length)", place / PLACES)
        page.wait_for_function("() => !deck.player.loading")
        page.wait_for_timeout(1000)
    page.request_gc()
    held, memory = page.evaluate(HELD), tab_megabytes()
    return [wait, page.evaluate(SPEED), held, memory]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("side", type=Path, metavar="SONG.iss")
    parser.add_argument("mixtures", type=Path, nargs="+", metavar="MIXTURE")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    print("| mixture | first sound | decoding | stems held | the tab's memory |\n" + "|---" * 5 + "|")
    for mixture in args.mixtures:
        with tempfile.TemporaryDirectory() as folder:
            with open_site(mixture, args.side, ignore_note) as site:
                site.write(Path(folder), overwrite=False, drawing=silent)
            runs = []
            with serving(Path(folder)) as server:
                for _ in range(args.runs):
                    with chromium("--autoplay-policy=no-user-gesture-required") as browser:
                        runs.append(measure(browser, server.url))
        wait, speed, held, memory = np.median(runs, axis=0)
        print(
            f"| {mixture.name} | {wait:.1f} s | {speed:.0f} × real time | {held:.0f} s | {memory:.0f} MB |", flush=True
        )


if __name__ == "__main__":
    main()
