// Frames as bytes, in version 2. docs/protocol.md defines them, and forwarding/wire_format.py is
// the twin of this file.
#pragma once

#include "fields.h"
#include "frames.h"

namespace mrmc {

constexpr std::string_view MAGIC_AND_VERSION = "mr\x02";
constexpr size_t PREFIX_BYTES = 6; // the magic, version, type and length
constexpr size_t LONGEST_BYTES = 1484;
constexpr size_t AWAITED_BYTES = 192;
constexpr size_t NO_PLAN_BYTES = 4;
constexpr size_t AGE_BYTES = 6; // fixed, so that it can be stamped in place
constexpr Duration LONGEST_CYCLE = std::chrono::seconds(60);

enum ExtensionType : uint8_t {
    PADDING,
    PAYLOAD,
    AWAITED = 3,
    AGE,
    LATE,
    DUE,
    OPENING,
    HEADER,
    FIRST_PASSED_ON = 128
};

inline std::string ExtensionBytes(uint8_t type, const std::string& value) {
    return char(type) + Number(value.size()) + value;
}

// An extension with as many awaited nodes as fit after `length` bytes, or nothing.
inline std::string Awaited(const Frame& frame, size_t length) {
    const int64_t room = frame.paddedBytes ? AWAITED_BYTES : int64_t(LONGEST_BYTES) - length;
    std::string value;
    for (const NodeName& node : frame.awaited) {
        if (int64_t(ExtensionBytes(AWAITED, value + Name(node)).size()) > room) {
            break;
        }
        value += Name(node);
    }
    return value.empty() ? "" : ExtensionBytes(AWAITED, value);
}

// A frame's length with no padding, and nothing that a plan or a protocol adds.
inline size_t BareLength(const Frame& frame) {
    size_t length =
        PREFIX_BYTES + Number(uint32_t(frame.channel)).size() + Name(frame.sender).size();
    if (!frame.IsProbe()) {
        const size_t size = frame.payload.size();
        length += Name(frame.source).size() + Number(frame.sequence).size() + NO_PLAN_BYTES;
        length += size ? 1 + Number(size).size() + size : 0;
    }
    return length;
}

// How many of a data frame's bytes serve a plan, repair or sleep, and count as control.
inline size_t PlanBytes(const Frame& frame, size_t length) {
    size_t own = BareLength(frame);
    if (frame.paddedBytes) {
        own = std::max<size_t>(own + 1, frame.paddedBytes);
    }
    for (const Extension& extension : frame.passedOn) {
        own += ExtensionBytes(extension.type, extension.value).size();
    }
    return length - own - (frame.header.empty() ? 0 : ExtensionBytes(HEADER, frame.header).size());
}

inline std::string WithPrefix(FrameType type, const std::string& body) {
    return std::string(MAGIC_AND_VERSION) + char(type) + BigEndian(PREFIX_BYTES + body.size(), 2) +
           body;
}

inline std::string Pack(const Frame& frame) {
    std::string body = Number(uint32_t(frame.channel)) + Name(frame.sender);
    if (frame.IsMessage()) {
        return WithPrefix(frame.type, body + frame.payload);
    }
    if (!frame.IsProbe()) {
        body += Name(frame.source) + Number(frame.sequence) + Number(frame.plan.version);
    }
    if (frame.type == FrameType::DATA) {
        body += Number(frame.slot) + Number(frame.plan.slotsPerCycle);
        body += Number(frame.plan.slotLength.count());
    }
    if (frame.IsAboutRepair()) {
        body += Number(frame.lateMs);
    } else if (frame.lateMs) {
        body += ExtensionBytes(LATE, Number(frame.lateMs));
    }
    if (frame.type == FrameType::REQUEST) {
        body += Number(frame.missing) + Name(frame.helper);
    }
    if (frame.dueMs) {
        body += ExtensionBytes(DUE, Number(frame.dueMs));
    }
    if (frame.opening) {
        body += ExtensionBytes(OPENING, Number(frame.opening->broadcasts) +
                                            Number(frame.opening->elapsedMs));
    }
    if (!frame.payload.empty()) {
        body += ExtensionBytes(PAYLOAD, frame.payload);
    }
    if (frame.age) {
        const std::string elapsed = BigEndian(frame.age->elapsed.count(), AGE_BYTES);
        body += ExtensionBytes(AGE, elapsed + Number(frame.age->hops));
    }
    for (const Extension& extension : frame.passedOn) {
        body += ExtensionBytes(extension.type, extension.value);
    }
    if (!frame.header.empty()) {
        body += ExtensionBytes(HEADER, frame.header);
    }
    body += Awaited(frame, PREFIX_BYTES + body.size());
    if (frame.paddedBytes) {
        body.append(std::max<int64_t>(1, int64_t(frame.paddedBytes) - BareLength(frame)), PADDING);
    }
    return WithPrefix(frame.type, body);
}

inline void ReadExtension(Frame& frame, uint8_t type, std::string_view value) {
    FieldReader reader(value);
    if (type == PAYLOAD) {
        frame.payload = value;
    } else if (type == HEADER) {
        frame.header = value;
    } else if (type == AWAITED) {
        while (!reader.IsAtEnd()) {
            frame.awaited.push_back(reader.Name());
        }
    } else if (type == AGE) {
        frame.age = Age{Duration(reader.BigEndian(AGE_BYTES)), uint32_t(reader.Number())};
    } else if (type == LATE) {
        frame.lateMs = reader.Number();
    } else if (type == DUE) {
        frame.dueMs = reader.Number();
    } else if (type == OPENING) {
        frame.opening = Opening{uint32_t(reader.Number()), uint32_t(reader.Number())};
    } else if (type >= FIRST_PASSED_ON) {
        frame.passedOn.push_back({type, std::string(value)});
    }
}

// The frame at the start of these bytes, or none if its type is of a later release.
// Throws a FrameError if they hold no valid frame.
inline std::optional<Frame> Unpack(std::string_view bytes) {
    FieldReader prefix(bytes);
    if (prefix.Take(MAGIC_AND_VERSION.size()) != MAGIC_AND_VERSION) {
        throw FrameError("not an mrmc frame of version 2");
    }
    const auto type = FrameType(prefix.BigEndian(1));
    const size_t length = prefix.BigEndian(2);
    FieldReader reader(prefix.Take(std::max(length, PREFIX_BYTES) - PREFIX_BYTES));
    Frame frame{type, Channel(reader.Number()), reader.Name()};
    if (type > FrameType::POLL) {
        return std::nullopt;
    }
    if (frame.IsMessage()) {
        frame.payload = reader.Rest();
        return frame;
    }
    if (!frame.IsProbe()) {
        frame.source = reader.Name();
        frame.sequence = reader.Number(64);
        frame.plan.version = reader.Number();
    }
    if (type == FrameType::DATA) {
        frame.slot = reader.Number();
        frame.plan.slotsPerCycle = reader.Number();
        const uint64_t slotNs = reader.Number(64);
        if (!frame.plan.slotsPerCycle ||
            slotNs > uint64_t(LONGEST_CYCLE.count()) / frame.plan.slotsPerCycle) {
            throw FrameError("the cycle is empty or too long");
        }
        frame.plan.slotLength = Duration(slotNs);
    }
    if (frame.IsAboutRepair()) {
        frame.lateMs = reader.Number();
    }
    if (type == FrameType::REQUEST) {
        frame.missing = reader.Number(REQUEST_BITS);
        frame.helper = reader.Name();
    }
    while (!reader.IsAtEnd()) {
        const uint8_t extension = reader.BigEndian(1);
        if (extension == PADDING) {
            frame.paddedBytes = BareLength(frame) + 1 + reader.Rest().size();
            break;
        }
        ReadExtension(frame, extension, reader.Take(reader.Number()));
    }
    return frame;
}

} // namespace mrmc
