"""Real Chromium, and a recording of what a page sends to the speakers."""

from contextlib import contextmanager

import numpy as np
import pytest

from tests.programs import require

# Whatever connects to the speakers also feeds a worklet, which misses no sample however busy the machine is.
TAP = """
window.heard = [];
const tap = `registerProcessor("tap", class extends AudioWorkletProcessor {
  process([[left]]) { this.port.postMessage([...(left ?? new Float32Array(128))]); return true; }
});`;
const connect = AudioNode.prototype.connect;
const resume = AudioContext.prototype.resume;
AudioNode.prototype.connect = function (target, ...rest) {
  if (target instanceof AudioDestinationNode) {
    const url = `data:text/javascript,${encodeURIComponent(tap)}`;
    this.context.tapped = this.context.audioWorklet.addModule(url).then(() => {
      const node = new AudioWorkletNode(this.context, "tap", { numberOfOutputs: 0 });
      node.port.onmessage = ({ data }) => heard.push(...data);
      connect.call(this, node);
    });
  }
  return connect.call(this, target, ...rest);
};
AudioContext.prototype.resume = async function () { await this.tapped; return resume.call(this); };
"""


@contextmanager
def chromium():
    program = require("chromium", "chromium-browser", "google-chrome")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])


@contextmanager
def visit(browser, url):
    """Yield the page, and fail if it throws or asks for anything beyond its own folder."""
    problems = []
    home = (url.rpartition("/")[0], "data:", "blob:")
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", problems.append)
        page.on("request", lambda request: request.url.startswith(home) or problems.append(request.url))
        page.add_init_script(TAP)
        page.goto(url)
        yield page
    assert problems == []


def listen(page, samples, settle=4000):
    """Return the next samples of the left channel, once the player has started and gains have settled."""
    page.wait_for_function("() => !deck.player.loading && heard.length")
    page.evaluate("() => { heard.length = 0 }")
    page.wait_for_function("count => heard.length >= count", arg=settle + samples)
    return np.array(page.evaluate("count => heard.slice(-count)", samples))


def overflows(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    return page.evaluate("() => document.documentElement.scrollWidth") > width
