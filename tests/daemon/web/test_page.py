import asyncio
import signal

import pytest

from tests.browser import chromium, set_screen
from tests.daemon.shop import SENSOR, until

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.mark.slow
async def test_the_page_shows_the_state_its_cause_and_the_loss_of_the_daemon(shop):
    shop.configure({"name": HOSTILE, f"inputs.{HOSTILE}": {"device": "plc", "address": "input:1", "unit": HOSTILE}})
    daemon = await shop.start()
    with chromium() as browser:

        async def evaluate(script):
            return await asyncio.to_thread(browser.execute_script, f"return {script}")

        async def shows(selector, words):
            async def found():
                return words in (await evaluate(f"document.querySelector({selector!r})?.innerText") or "")

            await until(found)

        set_screen(browser, 375, 700)
        await asyncio.to_thread(browser.get, f"http://127.0.0.1:{shop.port}/")
        await shop.warm_to(21.0, -10.0)
        await shows("#state", "Compensating")
        await shows("[data-field=applied]", "−10.0 µm")
        await shows("[data-field=error]", "+10.0 µm")
        await shows("#inputs", "21.0 °C")
        await shows("#machine", HOSTILE)
        assert await evaluate("document.querySelectorAll('img').length") == 0
        assert await evaluate("document.querySelector('path.applied').getAttribute('d').startsWith('M')")
        assert await evaluate("document.documentElement.scrollWidth") <= 375

        shop.plc.registers[SENSOR] = 32767
        await shows("#state", "Holding")
        await shows("#cause", "Input spindle is lost")
        await shows("#remedy", "Check the sensor")
        assert browser.get_log("browser") == []

        daemon.send_signal(signal.SIGSTOP)  # It neither answers nor refuses.
        await shows("#state", "No connection")
        daemon.send_signal(signal.SIGCONT)
        await shows("#state", "Holding")
