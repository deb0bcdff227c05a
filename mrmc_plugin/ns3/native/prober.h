// Measures links: radios that may hear each other take turns to probe, and count what they hear.
#pragma once

#include "outbox.h"

#include <deque>
#include <map>
#include <unordered_map>

namespace mrmc {

class Prober {
  public:
    explicit Prober(Outbox& outbox) : m_outbox(outbox) {}

    // Returns how long the rounds will take.
    ns3::Time Start(const std::deque<Radio>& radios, uint32_t rounds) {
        std::map<uint32_t, ns3::Time> roundByChannel;
        std::vector<ns3::Time> turns;
        for (const Radio& radio : radios) {
            turns.push_back(roundByChannel[radio.ChannelObject()]);
            roundByChannel[radio.ChannelObject()] += radio.SafeSpacing();
        }
        ns3::Time round;
        for (const auto& [channel, length] : roundByChannel) {
            round = Max(round, length);
        }
        for (const Radio& radio : radios) {
            SendProbes(radio, turns[radio.Index()], round, rounds);
        }
        return rounds * round;
    }

    void NoteSent(const Radio& radio) { ++m_counts[Key(radio.Index(), radio)]; }
    void NoteReceived(const Radio& radio, uint32_t sender) { ++m_counts[Key(sender, radio)]; }
    void NoteSensed(const Radio& radio, uint32_t sender) { m_counts[Key(sender, radio)] += 0; }

    std::vector<MrmcProbeCount> TakeCounts() {
        std::vector<MrmcProbeCount> counts;
        for (const auto& [key, probes] : std::exchange(m_counts, {})) {
            counts.push_back({uint32_t(key >> 32), uint32_t(key), probes});
        }
        return counts;
    }

  private:
    static uint64_t Key(uint32_t sender, const Radio& receiver) {
        return uint64_t(sender) << 32 | receiver.Index();
    }

    void SendProbes(const Radio& radio, ns3::Time delay, ns3::Time round, uint32_t count) {
        Frame probe;
        probe.header.isProbe = true;
        m_outbox.SendAfter(delay, radio, probe);
        if (count > 1) {
            m_outbox.After(delay, radio.Node(), [this, &radio, round, count] {
                SendProbes(radio, round, round, count - 1);
            });
        }
    }

    Outbox& m_outbox;
    std::unordered_map<uint64_t, uint32_t> m_counts;
};

} // namespace mrmc
