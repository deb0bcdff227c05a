// A pcap file of every frame that the radios send, ours or not, each once and with radiotap.
#pragma once

#include "frame_header.h"

#include "ns3/packet.h"
#include "ns3/pcap-file.h"
#include "ns3/simulator.h"

#include <cmath>

namespace mrmc {

// How a frame is sent. Radiotap's rate is only for those from before 802.11n, and else it is 0.
struct Emission {
    uint16_t frequencyMhz;
    double txPowerW;
    double legacyRateMbps;
};

class Capture {
  public:
    bool showsRates = false; // a summary has no rates, unless the controller sets them

    // Our frames are written as they are on the air, or else in the layout of a summary.
    bool Open(const std::string& path, bool isAsOnTheAir) {
        m_isAsOnTheAir = showsRates = isAsOnTheAir;
        constexpr uint32_t RADIOTAP = 127;
        m_file.Open(path, std::ios::out);
        m_isOpen = !m_file.Fail();
        if (m_isOpen) {
            m_file.Init(RADIOTAP);
        }
        return m_isOpen;
    }

    // Returns whether all was written.
    bool Close() {
        if (std::exchange(m_isOpen, false)) {
            m_file.Close();
        }
        return !m_file.Fail();
    }

    bool IsOpen() const { return m_isOpen; }

    // `frame` is what the MPDU holds, if it is one of ours.
    void Write(ns3::Ptr<const ns3::Packet> mpdu, const Frame* frame, const Emission& emission) {
        if (m_file.Fail()) {
            return;
        }
        constexpr uint32_t CHECKSUM_BYTES = 4; // which ns-3 leaves at zero
        std::string data = RadiotapOf(emission);
        const size_t start = data.size();
        data.resize(start + mpdu->GetSize() - CHECKSUM_BYTES);
        mpdu->CopyData(reinterpret_cast<uint8_t*>(&data[start]), data.size() - start);
        if (frame && !m_isAsOnTheAir) {
            Summarise(data, *frame);
        }
        const uint64_t nowUs = ns3::Simulator::Now().GetMicroSeconds();
        m_file.Write(nowUs / 1'000'000, nowUs % 1'000'000,
                     reinterpret_cast<const uint8_t*>(data.data()), data.size());
    }

  private:
    // Version, length, the fields present (any rate, channel and transmit power), and those fields.
    std::string RadiotapOf(const Emission& emission) const {
        const auto [mhz, txPowerW, rateMbps] = emission;
        const char dbm = std::lround(10 * std::log10(1000 * txPowerW));
        const std::string channelAndPower{char(mhz), char(mhz >> 8), 0, 0, dbm};
        if (showsRates && rateMbps) {
            const char halfMegabits = std::lround(2 * rateMbps);
            return std::string{0, 0, 15, 0, 0x0C, 0x04, 0, 0, halfMegabits, 0} + channelAndPower;
        }
        return std::string{0, 0, 13, 0, 0x08, 0x04, 0, 0} + channelAndPower;
    }

    // Replaces the frame that ends `data` by its type, source and sequence number, and zeros.
    static void Summarise(std::string& data, const Frame& frame) {
        constexpr size_t SHORT_SUMMARY_BYTES = 16;
        const size_t frameBytes = Pack(frame).size();
        const size_t start = data.size() - frameBytes;
        data.resize(start);
        data += char(frame.type) + BigEndian(frame.IsProbe() ? 0 : IdOf(frame.source), 4);
        data += BigEndian(frame.sequence, 4);
        data.resize(start + (frame.IsShort() ? SHORT_SUMMARY_BYTES : frameBytes));
    }

    ns3::PcapFile m_file;
    bool m_isOpen = false;
    bool m_isAsOnTheAir = false;
};

} // namespace mrmc
