"""Take replay.png beside this file: one slot of first_look's replay. It needs Chromium."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import leosim

USER, SLOT_OF_GLIMPSE = 5, 9

results = leosim.run("first_look")
user = results.users.iloc[USER]
with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    replay = leosim.write_replay(results.save(Path(folder, "run"), report=False))
    browser = driver.chromium.launch(
        executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
    )
    page = browser.new_page(viewport={"width": 1000, "height": 900})
    page.goto(replay.as_uri())
    page.get_by_role("button", name="Slot by slot").click()
    page.fill("#time", str(SLOT_OF_GLIMPSE))

    first_map = page.locator(".map").first
    half_px = first_map.bounding_box()["width"] / 2
    px_per_km = half_px / page.evaluate("player.data.ground.reach_km")
    place = {"x": half_px + px_per_km * user.east_km, "y": half_px - px_per_km * user.north_km}
    first_map.hover(position=place)

    top = page.locator("#controls").bounding_box()["y"]
    legend = page.locator("#legend").bounding_box()
    shown = {"x": 0, "y": top, "width": 1000, "height": legend["y"] + legend["height"] + 4 - top}
    page.screenshot(path=Path(__file__).with_suffix(".png"), clip=shown)
