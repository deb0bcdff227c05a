// Frames as bytes, in version 2. docs/protocol.md defines them, and forwarding/wire_format.py is
// the twin of this file.
#pragma once

#include "fields.h"
#include "frames.h"

namespace mrmc {

constexpr std::string_view MAGIC_AND_VERSION = "mr\x02";
constexpr size_t PREFIX_BYTES = 6;              // the magic, version, type and length
constexpr size_t LONGEST_UNPADDED_BYTES = 1484; // with a seal, that fills an Ethernet frame
constexpr size_t AGE_BYTES = 6;                 // fixed, so that it can be stamped in place
constexpr Duration LONGEST_CYCLE = std::chrono::seconds(60);

enum ExtensionType : uint8_t {
    PADDING,
    PAYLOAD,
    HISTORY,
    AWAITED,
    AGE,
    LATE,
    DUE,
    OPENING,
    FIRST_PASSED_ON = 128
};

inline std::string ExtensionBytes(uint8_t type, const std::string& value) {
    return char(type) + Number(value.size()) + value;
}

// An extension with as many of the entries as fit into `room` bytes, or nothing.
inline std::string ListBytes(uint8_t type, const auto& entries, const auto& bytesOf, int64_t room) {
    std::string value;
    for (const auto& entry : entries) {
        const std::string longer = value + bytesOf(entry);
        if (int64_t(1 + Number(longer.size()).size() + longer.size()) > room) {
            break;
        }
        value = longer;
    }
    return value.empty() ? "" : ExtensionBytes(type, value);
}

// A frame's bytes. Only the first zero of any padding is among them: the length tells the rest.
inline std::string PackWithoutPadding(const Frame& frame) {
    std::string body = Number(uint32_t(frame.channel)) + Name(frame.sender);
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

    // A shorter list only makes a node more cautious, so the lists get what room is left.
    const int64_t limit = frame.paddedBytes ? frame.paddedBytes - 1 : LONGEST_UNPADDED_BYTES;
    const auto room = [&] { return limit - int64_t(PREFIX_BYTES + body.size()); };
    const auto bytesOf = [](const Transmission& one) {
        return Name(one.node) + Number(uint32_t(one.channel));
    };
    body += ListBytes(AWAITED, frame.awaited, Name, room());
    body += ListBytes(HISTORY, frame.history, bytesOf, room());
    if (frame.paddedBytes) {
        body += char(PADDING);
    }
    const size_t length = std::max<size_t>(PREFIX_BYTES + body.size(), frame.paddedBytes);
    return std::string(MAGIC_AND_VERSION) + char(frame.type) + BigEndian(length, 2) + body;
}

inline std::string Pack(const Frame& frame) {
    std::string bytes = PackWithoutPadding(frame);
    bytes.resize(std::max<size_t>(bytes.size(), frame.paddedBytes));
    return bytes;
}

inline void ReadExtension(Frame& frame, uint8_t type, std::string_view value) {
    FieldReader reader(value);
    if (type == PAYLOAD) {
        frame.payload = value;
    } else if (type == HISTORY) {
        while (!reader.IsAtEnd()) {
            frame.history.push_back({reader.Name(), Channel(reader.Number())});
        }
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
    if (type > FrameType::PAUSE) {
        return std::nullopt;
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
            frame.paddedBytes = length;
            break;
        }
        ReadExtension(frame, extension, reader.Take(reader.Number()));
    }
    return frame;
}

} // namespace mrmc
