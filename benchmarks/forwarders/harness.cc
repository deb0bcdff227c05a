// Runs the simulator's forwarder and wire format without ns-3, by one command to a line.
// native.py writes the commands and reads the answers. Names and bytes travel as "x" and hex
// digits.
#include "forwarder.h"
#include "wire_format.h"

#include <iostream>
#include <sstream>

using namespace mrmc;

namespace {

std::string Hex(std::string_view bytes) {
    std::string text = "x";
    for (const uint8_t byte : bytes) {
        text += {"0123456789abcdef"[byte >> 4], "0123456789abcdef"[byte & 15]};
    }
    return text;
}

// The words of one command.
struct Words : std::istringstream {
    using std::istringstream::istringstream;

    template <typename Value = int64_t> Value Next() {
        Value value{};
        *this >> value;
        return value;
    }

    std::string Bytes() {
        const auto text = Next<std::string>();
        const auto digit = [&](size_t i) { return text[i] - (text[i] <= '9' ? '0' : 'a' - 10); };
        std::string bytes;
        for (size_t i = 1; i + 1 < text.size(); i += 2) {
            bytes += char(16 * digit(i) + digit(i + 1));
        }
        return bytes;
    }

    // A count, and then that many items.
    auto List(const auto& readItem) {
        std::vector<decltype(readItem())> items(Next());
        std::ranges::generate(items, readItem);
        return items;
    }

    std::vector<Channel> Channels() {
        return List([&] { return Next<Channel>(); });
    }
};

Frame ReadFields(Words& in) {
    Frame frame{FrameType(in.Next()), in.Next<Channel>(), in.Bytes(), in.Bytes(),
                in.Next<uint64_t>()};
    frame.plan = {in.Next<uint32_t>(), in.Next<uint32_t>(), Duration(in.Next())};
    frame.slot = in.Next();
    frame.payload = in.Bytes();
    frame.header = in.Bytes();
    frame.awaited = in.List([&] { return in.Bytes(); });
    if (in.Next()) {
        frame.age = Age{Duration(in.Next()), in.Next<uint32_t>()};
    }
    frame.passedOn = in.List([&] { return Extension{uint8_t(in.Next()), in.Bytes()}; });
    frame.paddedBytes = in.Next();
    frame.dueMs = in.Next();
    frame.lateMs = in.Next();
    frame.missing = in.Next<uint64_t>();
    frame.helper = in.Bytes();
    if (in.Next()) {
        frame.opening = Opening{in.Next<uint32_t>(), in.Next<uint32_t>()};
    }
    return frame;
}

void Print(const auto&... words) {
    ((std::cout << words << ' '), ...);
}

void PrintFields(const Frame& frame) {
    Print(int(frame.type), frame.channel, Hex(frame.sender), Hex(frame.source), frame.sequence);
    Print(frame.plan.version, frame.plan.slotsPerCycle, frame.plan.slotLength.count(), frame.slot);
    Print(Hex(frame.payload), Hex(frame.header));
    Print(frame.awaited.size());
    for (const NodeName& child : frame.awaited) {
        Print(Hex(child));
    }
    frame.age ? Print(1, frame.age->elapsed.count(), frame.age->hops) : Print(0);
    Print(frame.passedOn.size());
    for (const Extension& extension : frame.passedOn) {
        Print(int(extension.type), Hex(extension.value));
    }
    Print(frame.paddedBytes, frame.dueMs, frame.lateMs, frame.missing, Hex(frame.helper));
    frame.opening ? Print(1, frame.opening->broadcasts, frame.opening->elapsedMs) : Print(0);
}

std::optional<Repair> ReadRepair(Words& in) {
    if (!in.Next()) {
        return std::nullopt;
    }
    const auto time = [&] { return Duration(in.Next()); };
    return Repair{
        in.List([&] { return Helper{in.Bytes(), in.Next<Channel>(), in.Next<uint32_t>()}; }),
        time(),
        time(),
        time(),
        in.Channels(),
        in.Next<uint32_t>(),
        time()};
}

Table ReadTable(Words& in) {
    Table table;
    table.forward = in.List([&] { return Forward{in.Next<Channel>(), in.Next<uint32_t>()}; });
    table.repeat = in.List([&] {
        return Repeat{in.Next<Channel>(), in.Next<uint32_t>(), in.List([&] { return in.Bytes(); }),
                      in.Next<uint32_t>()};
    });
    if (in.Next()) {
        table.confirm = {in.Bytes(), in.Next<Channel>(), in.Next<uint32_t>(), bool(in.Next())};
    }
    table.repair = ReadRepair(in);
    return table;
}

// The twin of PythonNode in tests/support/scripted.py.
class ScriptedNode : public Platform {
  public:
    explicit ScriptedNode(Words& in)
        : m_now(in.Next()), m_forwarder(in.Bytes(), *this, m_sleep), m_access(in.Next()),
          m_queued(in.Next()), m_random(in.Next<double>()) {}

    void Obey(const std::string& command, Words& in) {
        if (command == "until") {
            RunUntil(Duration(in.Next()));
            Print("next", m_timers.empty() ? "" : std::to_string(m_timers.begin()->first.count()));
            std::cout << std::endl;
        } else if (command == "jitter") {
            m_forwarder.startJitter = Duration(in.Next());
        } else if (command == "channels") {
            m_channels = in.Channels();
        } else if (command == "table") {
            const NodeName source = in.Bytes();
            const uint32_t version = in.Next();
            m_forwarder.tables.Install(source, version, ReadTable(in));
        } else if (command == "rule") {
            UseRule(in);
        } else if (command == "originate") {
            const Frame frame = Unpack(in.Bytes()).value();
            m_forwarder.Originate(frame,
                                  in.Next() ? std::optional(Duration(in.Next())) : std::nullopt);
        } else if (command == "rebuilt") {
            m_forwarder.TakeRebuilt(Unpack(in.Bytes()).value());
        } else if (command == "receive") {
            const Frame frame = Unpack(in.Bytes()).value();
            m_forwarder.Receive(frame, Duration(in.Next()));
        }
    }

  private:
    void UseRule(Words& in) {
        Rule rule{Duration(in.Next())};
        if (in.Next()) {
            rule.protocol = [this](const Frame& frame) { Tell("offer", frame); };
        }
        if (const auto repair = ReadRepair(in)) {
            rule.repair["s"] = *repair;
        }
        m_forwarder.rule = rule;
    }

    void RunUntil(Duration end) {
        while (!m_timers.empty() && m_timers.begin()->first <= end) {
            const auto timer = m_timers.extract(m_timers.begin());
            m_now = timer.key();
            timer.mapped()();
        }
        m_now = end;
    }

    void Tell(const char* event, const Frame& frame) const {
        std::cout << m_now.count() << ' ' << event << ' ' << Hex(Pack(frame)) << '\n';
    }

    std::vector<Channel> Channels() const override { return m_channels; }
    bool HasRadio(Channel channel) const override {
        return std::ranges::count(m_channels, channel);
    }

    void Send(Frame frame, Action onLeft) override {
        Tell("send", frame);
        if (onLeft && HasRadio(frame.channel)) {
            After(m_access + m_queued, onLeft);
        }
    }

    Duration AccessTime(Channel) const override { return m_access; }
    void Deliver(const Frame& frame) override { Tell("deliver", frame); }
    void NoteOverload(const Frame& frame) override { Tell("drop", frame); }
    void After(Duration delay, Action action) override { m_timers.emplace(m_now + delay, action); }
    Duration Now() const override { return m_now; }
    double Random() override { return m_random; }

    Duration m_now;
    Sleep m_sleep;
    Forwarder m_forwarder;
    Duration m_access, m_queued;
    double m_random;
    std::vector<Channel> m_channels;
    std::multimap<Duration, Action> m_timers;
};

void AnswerRead(const std::string& bytes) {
    // An exact copy on the heap, so that AddressSanitizer sees a read one byte past the end.
    const std::vector<char> exact(bytes.begin(), bytes.end());
    try {
        const std::optional<Frame> frame = Unpack({exact.data(), exact.size()});
        frame ? PrintFields(*frame) : Print("unknown");
    } catch (const FrameError&) {
        Print("refused");
    }
    std::cout << '\n';
}

} // namespace

int main() {
    std::optional<ScriptedNode> node;
    for (std::string line; std::getline(std::cin, line);) {
        Words in(line);
        const auto command = in.Next<std::string>();
        if (command == "read") {
            AnswerRead(in.Bytes());
        } else if (command == "write") {
            std::cout << Hex(Pack(ReadFields(in))) << '\n';
        } else if (command == "node") {
            node.emplace(in);
        } else {
            node.value().Obey(command, in);
        }
    }
}
