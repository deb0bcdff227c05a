// A pcap file of every frame that the radios send, ours or not, each once and with radiotap.
#pragma once

#include "ns3/crc32.h"
#include "ns3/packet.h"
#include "ns3/pcap-file.h"
#include "ns3/simulator.h"
#include "ns3/wifi-tx-vector.h"

#include <cmath>
#include <utility>
#include <vector>

namespace mrmc {

// How a frame is sent.
struct Emission {
    uint16_t frequencyMhz;
    double txPowerW;
    const ns3::WifiTxVector& vector;
};

class Capture {
  public:
    bool Open(const std::string& path) {
        constexpr uint32_t LINKTYPE_RADIOTAP = 127;
        m_file.Open(path, std::ios::out);
        m_isOpen = !m_file.Fail();
        if (m_isOpen) {
            m_file.Init(LINKTYPE_RADIOTAP);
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

    // Wireshark's airtime counts only the bytes that are there, so the checksum stays. ns-3 leaves
    // it at zero, and here it gets the value that a radio would send.
    void Write(ns3::Ptr<const ns3::Packet> mpdu, const Emission& emission) {
        if (m_file.Fail()) {
            return;
        }
        constexpr uint32_t CHECKSUM_BYTES = 4;
        Bytes frame(mpdu->GetSize() - CHECKSUM_BYTES);
        mpdu->CopyData(frame.data(), frame.size());
        Bytes record = RadiotapOf(emission);
        record.insert(record.end(), frame.begin(), frame.end());
        Append<uint32_t>(record, ns3::CRC32Calculate(frame.data(), frame.size()));
        const uint64_t nowUs = ns3::Simulator::Now().GetMicroSeconds();
        m_file.Write(nowUs / 1'000'000, nowUs % 1'000'000, record.data(), record.size());
    }

  private:
    using Bytes = std::vector<uint8_t>;

    // Radiotap's names for its bits.
    enum Field { FLAGS = 1 << 1, RATE = 1 << 2, CHANNEL = 1 << 3, DBM_TX_POWER = 1 << 10 };
    enum Flag { SHORT_PREAMBLE = 0x02, FCS_AT_END = 0x10 };
    enum ChannelFlag { CCK = 0x20, OFDM = 0x40, BAND_2_GHZ = 0x80, BAND_5_GHZ = 0x100 };

    // Appends a little-endian number.
    template <typename Number> static void Append(Bytes& bytes, Number value) {
        for (size_t place = 0; place < sizeof value; ++place) {
            bytes.push_back(value >> 8 * place);
        }
    }

    static Bytes RadiotapOf(const Emission& emission) {
        constexpr uint16_t RADIOTAP_VERSION = 0, LENGTH_BYTES = 15;
        const auto& [mhz, txPowerW, vector] = emission;
        const auto modulation = vector.GetModulationClass();
        const bool isDsss = modulation <= ns3::WIFI_MOD_CLASS_HR_DSSS;
        const bool isShort = isDsss && vector.GetPreambleType() == ns3::WIFI_PREAMBLE_SHORT;
        // The Rate field is only for the rates from before 802.11n. Without it, its byte is
        // padding.
        const bool hasRate = modulation < ns3::WIFI_MOD_CLASS_HT;
        Bytes header;
        Append<uint16_t>(header, RADIOTAP_VERSION);
        Append<uint16_t>(header, LENGTH_BYTES);
        Append<uint32_t>(header, FLAGS | (hasRate ? RATE : 0) | CHANNEL | DBM_TX_POWER);
        Append<uint8_t>(header, FCS_AT_END | (isShort ? SHORT_PREAMBLE : 0));
        Append<uint8_t>(header, hasRate ? vector.GetMode().GetDataRate(vector) / 500'000 : 0);
        Append<uint16_t>(header, mhz);
        Append<uint16_t>(header, (isDsss ? CCK : OFDM) | (mhz < 3000 ? BAND_2_GHZ : BAND_5_GHZ));
        Append<int8_t>(header, std::lround(10 * std::log10(1000 * txPowerW)));
        return header;
    }

    ns3::PcapFile m_file;
    bool m_isOpen = false;
};

} // namespace mrmc
