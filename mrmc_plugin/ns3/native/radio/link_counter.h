// Counts, for each link, what became of our frames. Every frame counts, not only the probes.
#pragma once

#include "../api/c_linkage.h"
#include "signals.h"

#include <unordered_map>
#include <utility>

namespace mrmc {

class LinkCounter {
  public:
    void NoteSent(const Signal& signal) {
        const ns3::Time longestFlight = ns3::MicroSeconds(30);
        Count(Link(signal, signal.senderRadio), signal);
        m_onAirUntil[signal.senderRadio] = signal.end + longestFlight;
    }

    void NoteReceived(uint32_t radio, const Signal& signal, double signalDbm) {
        MrmcLinkCount& link = Link(signal, radio);
        Count(link, signal);
        link.signal_sum_dbm += signalDbm;
    }

    void NoteSensed(uint32_t radio, const Signal& signal) { Link(signal, radio); }

    void NoteCollided(uint32_t radio, const Signal& signal) {
        MrmcLinkCount& link = Link(signal, radio);
        ++(signal.frame->IsShort() ? link.short_collided : link.full_collided);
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
    static void Count(MrmcLinkCount& link, const Signal& signal) {
        ++(signal.frame->IsShort() ? link.short_frames : link.full_frames);
    }

    MrmcLinkCount& Link(const Signal& signal, uint32_t receiver) {
        const uint64_t key = uint64_t(signal.senderRadio) << 32 | receiver;
        return m_links.try_emplace(key, MrmcLinkCount{signal.senderRadio, receiver}).first->second;
    }

    std::unordered_map<uint64_t, MrmcLinkCount> m_links;
    std::unordered_map<uint32_t, ns3::Time> m_onAirUntil; // by sending radio
};

} // namespace mrmc
