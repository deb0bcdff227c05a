// Counts, for each link, what became of our frames. Every frame counts, not only the probes.
#pragma once

#include "api.h"
#include "frame.h"

#include "ns3/simulator.h"

#include <unordered_map>
#include <utility>

namespace mrmc {

class LinkCounter {
  public:
    void NoteSent(const FrameHeader& header, ns3::Time airtime) {
        const ns3::Time longestFlight = ns3::MicroSeconds(30);
        Count(Link(header, header.senderRadio), header);
        m_onAirUntil[header.senderRadio] = ns3::Simulator::Now() + airtime + longestFlight;
    }

    void NoteReceived(uint32_t radio, const FrameHeader& header, double signalDbm) {
        MrmcLinkCount& link = Link(header, radio);
        Count(link, header);
        link.signalSumDbm += signalDbm;
    }

    void NoteSensed(uint32_t radio, const FrameHeader& header) { Link(header, radio); }

    void NoteCollided(uint32_t radio, const FrameHeader& header) {
        MrmcLinkCount& link = Link(header, radio);
        ++(header.IsShort() ? link.shortCollided : link.fullCollided);
    }

    // A frame that is still on the air would look lost, so its sender's counts wait for next time.
    std::vector<MrmcLinkCount> Take() {
        std::vector<MrmcLinkCount> counts;
        for (const auto& [key, link] : std::exchange(m_links, {})) {
            if (ns3::Simulator::Now() < m_onAirUntil[link.sender]) {
                m_links.emplace(key, link);
            } else {
                counts.push_back(link);
            }
        }
        return counts;
    }

  private:
    static void Count(MrmcLinkCount& link, const FrameHeader& header) {
        link.probes += header.kind != FrameKind::DATA;
        ++(header.IsShort() ? link.shortFrames : link.fullFrames);
    }

    MrmcLinkCount& Link(const FrameHeader& header, uint32_t receiver) {
        const uint64_t key = uint64_t(header.senderRadio) << 32 | receiver;
        return m_links.try_emplace(key, MrmcLinkCount{header.senderRadio, receiver}).first->second;
    }

    std::unordered_map<uint64_t, MrmcLinkCount> m_links;
    std::unordered_map<uint32_t, ns3::Time> m_onAirUntil; // by sending radio
};

} // namespace mrmc
