"""Protocols as users would write them."""

import mrmc


class Flood(mrmc.Protocol):
    def start(self):
        self.seen = set()

    def on_data(self, data, heard):
        if (data.source, data.sequence) not in self.seen:
            self.seen.add((data.source, data.sequence))
            self.node.after(0.05 * self.node.random.random(), lambda: self.relay(data))

    def relay(self, data):
        for channel in self.node.channels:
            self.node.relay(data, channel)


class Named(Flood):
    """Each relay names the next ones: the neighbours whose HELLOs show that they reach further."""

    def start(self):
        super().start()
        self.near = {}
        for time_s in (0.2, 0.8):
            self.node.after(time_s + 0.3 * self.node.random.random(), self.greet)

    def greet(self):
        for channel in self.node.channels:
            self.node.send(channel, bytes(sorted(self.near)))

    def on_message(self, payload, heard):
        self.near[heard.number] = set(payload)

    def on_data(self, data, heard):
        if heard is None or self.node.number in data.header:
            super().on_data(data, heard)

    def relay(self, data):
        known = {self.node.number, *self.near}
        header = bytes(sorted(one for one, far in self.near.items() if far - known))
        for channel in self.node.channels:
            self.node.relay(data, channel, header)


class Xor(mrmc.Protocol):
    """The middle of three nodes sends both ends' broadcasts in one message."""

    spoils = False

    def start(self):
        self.have = {}

    def on_data(self, data, heard):
        self.have[data.source, data.sequence] = data.payload
        pair = [self.have.get((end, data.sequence)) for end in "02"]
        if heard is None:
            self.node.relay(data, 1)
        elif all(pair):
            coded = bytes([data.sequence]) + xor(*pair)
            self.node.after(0.01, lambda: self.node.send(1, coded))

    def on_message(self, payload, heard):
        rebuilt = xor(payload[1:], self.have[self.node.name, payload[0]])
        other = "2" if self.node.name == "0" else "0"
        self.node.deliver(other, payload[0], rebuilt[:-1] if self.spoils else rebuilt)


def xor(one, other):
    return bytes(a ^ b for a, b in zip(one, other, strict=True))
