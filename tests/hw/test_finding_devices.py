"""Which Pluto on USB, and which GPIO chip. Both are looked up in listings that the tests make."""

import errno
import shutil
import sys
from unittest.mock import MagicMock

import pytest
from device_kit import needs

from hw import panel
from hw.host.errors import DeviceError
from hw.pluto.connection import Dialer


class Usb:
    """A sysfs folder, and in place of libiio's USB backend a list of what it was asked to open."""

    def __init__(self, folder):
        self.folder, self.opened, self.errno = folder, [], errno.EIO

    def plug(self, port, address, serial, name="IIO"):
        (interface := self.folder / port / f"{port}:1.5").mkdir(parents=True)
        for key, value in {"interface": name, "bInterfaceNumber": "05", "../busnum": 1, "../devnum": address}.items():
            (interface / key).write_text(f"{value}\n")
        (interface / "../serial").write_text(f"{serial}\n")

    def open(self, uri):
        self.opened.append(uri)
        raise OSError(self.errno, "refused")

    def failure(self, dialer):
        with pytest.raises(DeviceError) as caught:
            dialer.connect(20)
        return str(caught.value)


@pytest.fixture
def usb(tmp_path, monkeypatch):
    needs("libiio")
    usb = Usb(tmp_path)
    monkeypatch.setattr("hw.pluto.usb.DEVICES", tmp_path)
    monkeypatch.setattr("iio._new_uri", lambda uri: usb.open(uri.decode()))  # the call into the C library
    return usb


def test_none_and_two_are_told_apart_without_asking_libiio(usb):
    usb.plug("1-3", 2, "mouse", name="HID")
    assert "check its cable" in usb.failure(Dialer("usb:"))
    usb.plug("1-1", 5, "1044AA")
    usb.plug("1-2", 6, "1044BB")
    assert "2 Plutos fit usb:: choose one, with usb:serial=1044aa or usb:serial=1044bb" in usb.failure(Dialer("usb:"))
    assert "use usb:serial=1044aa or" in usb.failure(Dialer("usb:serial=CC")) and not usb.opened


@pytest.mark.parametrize("uri", ["usb:", "usb:1.5.5", "usb:1.5", "usb:serial=4Aa"])
def test_the_same_pluto_is_found_after_a_replug_beside_another(usb, uri):
    usb.plug("1-1", 5, "1044AA")
    usb.failure(dialer := Dialer(uri))
    shutil.rmtree(usb.folder / "1-1")
    usb.plug("1-1", 5, "1044BB")
    usb.plug("1-2", 9, "1044AA")
    usb.failure(dialer)
    assert usb.opened == ["usb:1.5.5", "usb:1.9.5"]


@pytest.mark.parametrize(("number", "cure"), [(errno.EBUSY, "another program"), (errno.EACCES, "plugdev")])
def test_a_pluto_in_use_or_closed_to_us_gets_its_own_cure(usb, number, cure):
    usb.plug("1-1", 5, "1044AA")
    usb.errno = number
    assert cure in (text := usb.failure(Dialer("usb:"))) and "cable" not in text


@pytest.mark.parametrize(("chip", "label"), [(15, "pinctrl-rp1"), (4, "pinctrl-rp1"), (0, "pinctrl-bcm2711")])
def test_the_header_is_found_by_its_label(monkeypatch, chip, label):
    """gpiozero's real lgpio backend, over a stand-in for lgpio, which needs a kernel with GPIO."""
    labels = {11: "gpio-brcmstb@107d508500", 12: "gpio-brcmstb@107d517c00", chip: label}

    def open_chip(number):
        if number not in labels:
            raise LookupError("can not open gpiochip")
        return 100 + number

    lgpio = MagicMock(error=LookupError, gpiochip_open=open_chip)
    lgpio.gpio_get_chip_info = lambda handle: [0, 54, "", labels[handle - 100]]
    lgpio.gpio_get_mode.return_value = 2  # an output
    monkeypatch.setitem(sys.modules, "lgpio", lgpio)
    monkeypatch.delitem(sys.modules, "gpiozero.pins.lgpio", raising=False)
    monkeypatch.delenv("GPIOZERO_PIN_FACTORY", raising=False)
    monkeypatch.setattr("gpiozero.pins.local.LocalPiFactory._get_revision", lambda _: 0xC04170)  # a Pi 5
    monkeypatch.setattr("gpiozero.pins.local.LocalPiFactory.pins", {})
    monkeypatch.setattr(panel, "_lgpio_factory", panel._lgpio_factory.__wrapped__)
    leds = panel.Panel({}, {"led": 27})
    leds.poll()
    leds.set("led", True)
    assert not leds.faults
    lgpio.gpio_write.assert_called_with(100 + chip, 27, True)
    leds.close()
