// The numbers and names of which a frame is made. forwarding/fields.py is its twin.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

namespace mrmc {

constexpr size_t LONGEST_NAME_BYTES = 64;

// Bytes that are no valid frame.
struct FrameError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// Seven bits to a byte, the lowest first. The top bit says that another byte follows.
inline std::string Number(uint64_t value) {
    std::string bytes;
    for (; value >= 0x80; value >>= 7) {
        bytes += char(value | 0x80);
    }
    return bytes + char(value);
}

inline std::string BigEndian(uint64_t value, size_t byteCount) {
    std::string bytes;
    while (byteCount--) {
        bytes += char(value >> 8 * byteCount);
    }
    return bytes;
}

inline std::string Name(const std::string& text) {
    return char(text.size()) + text;
}

inline bool IsUtf8(std::string_view text) {
    for (size_t place = 0; place < text.size();) {
        const uint8_t lead = text[place++];
        const size_t following = lead < 0x80 ? 0 : lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
        if ((lead >= 0x80 && lead < 0xC2) || lead > 0xF4 || place + following > text.size()) {
            return false;
        }
        uint32_t code = lead & 0x3F >> following;
        for (const uint8_t next : text.substr(place, following)) {
            if (next >> 6 != 2) {
                return false;
            }
            code = code << 6 | (next & 0x3F);
        }
        const bool isOverlong =
            (following == 2 && code < 0x800) || (following == 3 && code < 0x10000);
        if (isOverlong || (code >= 0xD800 && code < 0xE000) || code > 0x10FFFF) {
            return false;
        }
        place += following;
    }
    return true;
}

// Takes fields from the front of some bytes, and throws a FrameError where they are not valid.
class FieldReader {
  public:
    explicit FieldReader(std::string_view bytes) : m_rest(bytes) {}

    bool IsAtEnd() const { return m_rest.empty(); }

    std::string_view Rest() const { return m_rest; }

    std::string_view Take(uint64_t count) {
        if (count > m_rest.size()) {
            throw FrameError("cut short");
        }
        const std::string_view taken = m_rest.substr(0, count);
        m_rest.remove_prefix(count);
        return taken;
    }

    uint64_t BigEndian(size_t byteCount) {
        uint64_t value = 0;
        for (const uint8_t byte : Take(byteCount)) {
            value = value << 8 | byte;
        }
        return value;
    }

    uint64_t Number(unsigned bits = 32) {
        uint64_t value = 0;
        for (unsigned shift = 0; shift < bits; shift += 7) {
            const uint64_t byte = BigEndian(1);
            if (bits - shift < 7 && byte >> (bits - shift)) {
                break;
            }
            value |= (byte & 0x7F) << shift;
            if (byte < 0x80) {
                return value;
            }
        }
        throw FrameError("a number is too large");
    }

    std::string Name() {
        const std::string_view text = Take(BigEndian(1));
        if (text.empty() || text.size() > LONGEST_NAME_BYTES || !IsUtf8(text)) {
            throw FrameError("a name is empty, too long, or not UTF-8");
        }
        return std::string(text);
    }

  private:
    std::string_view m_rest;
};

} // namespace mrmc
