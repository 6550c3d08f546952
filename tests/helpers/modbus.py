"""A Modbus TCP client that shares no code with the gateway, and a PLC that runs the STL example over it."""

import socket
import struct
import time

from support import PATIENCE, ROOT, wait_for


class Refused(Exception):
    """A Modbus exception response. Its argument is the code."""


def words(*floats):
    return list(struct.unpack(f">{2 * len(floats)}H", struct.pack(f">{len(floats)}f", *floats)))


class Modbus:
    def __init__(self, port):
        self.port = port
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE)

    def close(self):
        self.socket.close()

    def request(self, message):
        """Return the response's data, after its function code."""
        self.socket.sendall(struct.pack(">HHHB", 7, 0, len(message) + 1, 1) + message)
        if len(header := self.socket.recv(7, socket.MSG_WAITALL)) < 7:
            raise ConnectionResetError
        transaction, _, length, unit = struct.unpack(">HHHB", header)
        response = self.socket.recv(length - 1, socket.MSG_WAITALL)
        assert (transaction, unit, response[0] | 0x80) == (7, 1, message[0] | 0x80)
        if response[0] & 0x80:
            raise Refused(response[1])
        return response[1:]

    def read(self, function, address, count=1):
        return self.request(struct.pack(">BHH", function, address, count))[1:]

    def register(self, function, address):
        return int.from_bytes(self.read(function, address), "big")

    def float(self, function, address):
        return struct.unpack(">f", self.read(function, address, 2))[0]

    def write(self, address, values):
        count = len(values)
        self.request(struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *values))

    def coil(self, address, value):
        message = struct.pack(">BHH", 5, address, 0xFF00 if value else 0)
        assert self.request(message) == message[1:]

    @property
    def state(self):
        return self.register(4, 0)

    def has_plant(self):
        try:
            self.read(4, 0)
        except Refused as refusal:
            assert refusal.args == (11,)
            return False
        return True


def connect(process):
    """Connect to the gateway whose address a process prints, and wait until that has its plant."""
    client = Modbus(int(process.expect(r"Modbus TCP at 127\.0\.0\.1:(\d+)")[1]))
    wait_for(client.has_plant)
    return client


class StlPlc:
    """examples/plc/pi.awl in awlsim, with the requests that its heading lists."""

    def __init__(self, client, period=0.0):
        import awlsim.core.main  # awlsim's modules import each other, and work only if this one is first.
        from awlsim.awlcompiler import AwlParser

        parser = AwlParser()
        parser.parseText((ROOT / "examples" / "plc" / "pi.awl").read_text(encoding="ascii"))
        self.client, self.sim = client, awlsim.core.main.AwlSim()
        self.cpu = self.sim.getCPU()
        self.cpu.getConf().setCycleTimeLimitUs(60_000_000)
        self.sim.load(parser.getParseTree())
        self.sim.build()
        self.sim.startup()
        self.cpu.flags.setDataBytes(bytearray(struct.pack(">f", period).ljust(len(self.cpu.flags), b"\0")))

    def write_outputs(self):
        outputs = self.cpu.fetchOutputRange(0, 17)
        self.client.write(0, struct.unpack(">8H", outputs[:16]))
        self.client.coil(0, outputs[16] & 1)

    def scan(self):
        self.cpu.storeInputRange(
            0, bytearray(self.client.read(4, 0, 10) + self.client.read(3, 4, 14) + b"\1")
        )
        self.sim.runCycle()
        self.write_outputs()

    def run(self, until, pause=0.0):
        deadline = time.monotonic() + 3 * PATIENCE
        while not until():
            assert time.monotonic() < deadline
            try:
                self.scan()
            except (Refused, OSError):  # The plant or the gateway has gone.
                time.sleep(0.05)
            time.sleep(pause)
