"""Lay a page out in headless Chromium, and measure what a reader would find wrong with it."""

import json
import os
import re
import shutil
import subprocess

import pytest

# Two phones, the narrowest screens on which a plan and a reproduction have whole tables, a desktop.
WIDTHS = (320, 390, 721, 1025, 1200)

_MEASURING = """<body><script>
const frames = WIDTHS.map(width => {
  const frame = document.createElement("iframe");
  frame.style.cssText = `width: ${width}px; height: 600px; border: 0`;
  frame.srcdoc = PAGE;
  return document.body.appendChild(frame);
});
function brokenWords(page) {
  const broken = [], range = page.createRange();
  const texts = page.createTreeWalker(page.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    for (const word of texts.currentNode.data.matchAll(/[^\\s/-]+/g)) {
      range.setStart(texts.currentNode, word.index);
      range.setEnd(texts.currentNode, word.index + word[0].length);
      if (new Set([...range.getClientRects()].map(box => box.top)).size > 1) broken.push(word[0]);
    }
  }
  return broken;
}
onload = () => document.body.textContent = JSON.stringify(frames.map(frame => {
  const page = frame.contentDocument;
  return {
    images: [...page.images].map(image => Math.min(image.naturalWidth, image.width)),
    overflowing: [...page.querySelectorAll("html, .scroll, th, td")].filter(
      box => box.scrollWidth > box.clientWidth).map(box => box.innerText.slice(0, 60)),
    broken: brokenWords(page),
  };
}));
</script>"""


FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--hide-scrollbars", "--disable-background-networking", "--disable-component-update"),
    # Chromium does not start as root without it.
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]


def program():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    return found or pytest.skip("Chromium is not installed (on Debian: apt-get install chromium).")


def chromium(folder, *arguments):
    command = [program(), *FLAGS, f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=180).stdout


def printed_sides(page, folder):
    printed = folder / "printed.pdf"
    chromium(folder, "--no-pdf-header-footer", f"--print-to-pdf={printed}", page.as_uri())
    return len(re.findall(rb"/Type\s*/Page\b", printed.read_bytes()))


def views(page, folder):
    """Return, by width, the images' widths, the boxes that overflow and the words that break."""
    text = json.dumps(page.read_text("utf-8")).replace("<", "\\u003c")
    frames = folder / "frames.html"
    frames.write_text(_MEASURING.replace("WIDTHS", str(list(WIDTHS))).replace("PAGE", text))
    dump = chromium(folder, "--dump-dom", frames.as_uri())
    measured = json.loads(re.search(r"<body>(.*)</body>", dump, re.DOTALL)[1])
    return dict(zip(WIDTHS, measured, strict=True))


def faults(page, folder):
    return {
        width: found
        for width, view in views(page, folder).items()
        if (found := view["overflowing"] + view["broken"])
    }
