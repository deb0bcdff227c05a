// What a frame says. wire_format.h gives its bytes, and forwarding/frames.py is its twin.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace mrmc {

using Duration = std::chrono::nanoseconds;
using NodeName = std::string;
using Channel = int32_t;
using BroadcastKey = std::pair<NodeName, uint64_t>; // a source and a sequence number

constexpr unsigned REQUEST_BITS = 64;

// PAUSE says that the source has sent nothing since this broadcast, although the next was due.
// A MESSAGE goes from a protocol to its peers, CONTROL from mrmc's own, and a POLL to an agent.
enum class FrameType : uint8_t {
    DATA,
    FULL_PROBE,
    SHORT_PROBE,
    CONFIRMATION,
    REQUEST,
    ANNOUNCEMENT,
    PAUSE,
    MESSAGE,
    CONTROL,
    POLL
};

// The timing of one version of a plan. Frames carry it, so relays need no shared clock.
struct PlanTiming {
    uint32_t version = 0; // 0: no plan, so the relay rule applies
    uint32_t slotsPerCycle = 1;
    Duration slotLength{};

    Duration Cycle() const { return slotsPerCycle * slotLength; }
};

// Where radios sleep: the time from the period's start to this frame's, and the hops so far.
struct Age {
    Duration elapsed{};
    uint32_t hops = 0;
};

// An extension that relays pass on unchanged, whether or not they know it.
struct Extension {
    uint8_t type;
    std::string value;
};

// Early in a stream: how many broadcasts went before, and how long ago the first began.
struct Opening {
    uint32_t broadcasts;
    uint32_t elapsedMs;
};

struct Frame {
    FrameType type = FrameType::DATA;
    Channel channel = 0;
    NodeName sender{};
    NodeName source{};
    uint64_t sequence = 0;
    PlanTiming plan{};
    uint32_t slot = 0;
    std::string payload{};
    std::string header{};            // what its sender's protocol has added
    std::vector<NodeName> awaited{}; // the children yet to confirm, or the node that asked
    std::optional<Age> age{};
    std::vector<Extension> passedOn{};
    uint32_t paddedBytes = 0; // if not 0: its length before a plan or a protocol adds anything
    uint32_t dueMs = 0;       // if not 0: from the broadcast's start until the source's next is due
    uint32_t lateMs = 0;      // in a frame that serves repair: since the broadcast's start
    uint64_t missing = 0;     // in a request: bit i stands for the broadcast `sequence` + 1 - i
    NodeName helper{};        // in a request: the node that is to answer
    std::optional<Opening> opening{};

    BroadcastKey Broadcast() const { return {source, sequence}; }
    bool IsProbe() const { return type == FrameType::FULL_PROBE || type == FrameType::SHORT_PROBE; }
    bool IsMessage() const { return type >= FrameType::MESSAGE; }
    bool IsAboutBroadcast() const { return !IsProbe() && !IsMessage(); }
    bool IsShort() const { return type != FrameType::DATA && type != FrameType::FULL_PROBE; }

    // Whether it is a request, an announcement or a pause notice.
    bool IsAboutRepair() const { return type >= FrameType::REQUEST && type <= FrameType::PAUSE; }

    // Whether it is a broadcast that is sent again on request.
    bool IsReply() const { return type == FrameType::DATA && lateMs && !awaited.empty(); }

    // The sequence numbers that a request names, the oldest first.
    std::vector<uint64_t> Wanted() const {
        std::vector<uint64_t> wanted;
        for (unsigned bit = REQUEST_BITS; bit--;) {
            if (missing >> bit & 1 && bit <= sequence + 1) {
                wanted.push_back(sequence + 1 - bit);
            }
        }
        return wanted;
    }

    // The frame that a node sends on, without what held only for the last hop.
    Frame Relayed(Channel on, uint32_t inSlot) const {
        Frame frame = *this;
        frame.channel = on;
        frame.slot = inSlot;
        frame.header.clear();
        frame.awaited.clear();
        return frame;
    }

    // The time from this frame's arrival to a slot. One that has passed comes again next cycle.
    Duration UntilSlot(uint32_t own, Duration sinceSlotStart) const {
        const int64_t cycle = plan.slotsPerCycle;
        const int64_t slotsBetween = (own + cycle - (int64_t(slot) + 1) % cycle) % cycle;
        return std::max(plan.slotLength - sinceSlotStart, Duration()) +
               slotsBetween * plan.slotLength;
    }
};

// A time in the whole milliseconds of a frame's field, in which 0 stands for none.
inline uint32_t WholeMs(Duration time) {
    return std::clamp<int64_t>((time.count() + 500'000) / 1'000'000, 1, UINT32_MAX);
}

} // namespace mrmc
