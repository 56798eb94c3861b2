"""An rtl_tcp on loopback, as librtlsdr's source describes it, with an R820T that another client has left in a mess."""

import contextlib
import select
import socket
import struct
import threading
import time

import numpy as np

R820T = [0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328, 338, 364, 372, 386, 402, 421]
R820T += [434, 439, 445, 480, 496]
FREQUENCY, RATE, MANUAL, GAIN, PPM, TEST_MODE, AGC, DIRECT = 1, 2, 3, 4, 5, 7, 8, 9
BUFFER = 262_144 // 2  # samples


class RtlTcp:
    """`signal(count)` is on the air at `air_hz` and `level_db`, which is against full scale at a gain of 0 dB."""

    def __init__(self, signal, air_hz, level_db=-80, ppm=0, greeting=b"RTL0\0\0\0\5\0\0\0\x1d"):
        self.signal, self.air_hz, self.level_db, self.ppm, self.greeting = signal, air_hz, level_db, ppm, greeting
        self.settings = {FREQUENCY: 10**8, RATE: 2_048_000, MANUAL: 0, GAIN: 0, PPM: 0, TEST_MODE: 1, AGC: 1, DIRECT: 2}
        self.commands, self.clients, self.plugged = [], 0, True
        self.flowing = threading.Event()
        self.flowing.set()
        self._noise = np.random.default_rng(1).standard_normal(5 * BUFFER, np.float32).view(np.complex64)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.uri = f"rtl_tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.plugged = False
        self.flowing.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                with self._listener.accept()[0] as client, contextlib.suppress(OSError, struct.error):
                    self.clients += 1
                    self._serve(client)

    def _serve(self, client):
        """What a stall holds up is queued, and comes in a rush."""
        client.sendall(self.greeting * self.plugged)
        due_s = time.monotonic()
        while self.plugged:
            data = self._buffer(due_s)
            due_s += BUFFER / self.settings[RATE]
            while select.select([client], [], [], max(0, due_s - time.monotonic()))[0]:
                self._obey(*struct.unpack(">BI", client.recv(5, socket.MSG_WAITALL)))
            self.flowing.wait()
            client.sendall(data)

    def _obey(self, command, value):
        self.commands.append(command)
        value -= 2**32 * (command in (GAIN, PPM) and value >= 2**31)
        if command == RATE and not (225_000 < value <= 300_000 or 900_000 < value <= 3_200_000):
            return
        if command == DIRECT:  # it initialises the tuner anew
            self.settings |= {MANUAL: 0}
        self.settings[command] = next(gain for gain in [*R820T, 488] if gain >= value) if command == GAIN else value

    def _buffer(self, start_s):
        settings = self.settings
        if settings[TEST_MODE] or settings[DIRECT] or settings[AGC] or not settings[MANUAL]:
            return bytes(range(256)) * (BUFFER // 128)
        offset_hz = self.air_hz - settings[FREQUENCY] * (1 + (self.ppm - settings[PPM]) * 1e-6)
        radians = (2 * np.pi * (offset_hz * (start_s + np.arange(BUFFER) / settings[RATE]) % 1)).astype(np.float32)
        gain = 128 * 10 ** (settings[GAIN] / 200)
        counts = (
            self.signal(BUFFER)
            * (np.cos(radians) + 1j * np.sin(radians))
            * np.float32(gain * 10 ** (self.level_db / 20))
        )
        start = int(start_s * 7919) % BUFFER
        counts += self._noise[start : start + BUFFER] * np.float32(0.5 + gain * 1e-4) + 2
        return np.rint(counts.view(np.float32) + 127.5).clip(0, 255).astype(np.uint8).tobytes()
