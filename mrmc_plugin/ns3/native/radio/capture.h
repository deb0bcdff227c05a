// A pcap file of every frame that the radios send, ours or not, each once and with radiotap.
#pragma once

#include "frame_header.h"

#include "ns3/packet.h"
#include "ns3/pcap-file.h"
#include "ns3/simulator.h"

#include <cmath>

namespace mrmc {

class Capture {
  public:
    // Our frames are written as they are on the air, or else in the layout of a summary.
    bool Open(const std::string& path, bool isAsOnTheAir) {
        m_isAsOnTheAir = isAsOnTheAir;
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
    void Write(ns3::Ptr<const ns3::Packet> mpdu, const Frame* frame, uint16_t frequencyMhz,
               double txPowerW) {
        if (m_file.Fail()) {
            return;
        }
        constexpr uint32_t CHECKSUM_BYTES = 4; // which ns-3 leaves at zero
        const char dbm = std::lround(10 * std::log10(1000 * txPowerW));
        // Version, length, the fields present (channel and transmit power), and those fields.
        std::string data{0, 0, 13, 0, 0x08, 0x04, 0, 0, char(frequencyMhz), char(frequencyMhz >> 8),
                         0, 0, dbm};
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
