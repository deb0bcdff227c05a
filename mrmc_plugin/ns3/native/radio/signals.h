// The signals on the air, and whether they overlapped at a radio. The PHY names a clash only for
// some of the frames that one destroys: the others just fail, as weak ones do.
#pragma once

#include "frame_header.h"

#include "ns3/simulator.h"

#include <memory>
#include <unordered_map>

namespace mrmc {

// One packet's time on the air, whoever's it is.
struct Signal {
    ns3::Time start, end;
    // If it is ours: what its bytes say. They are read once, as every receiver gets the same.
    std::shared_ptr<const Frame> frame{};
    uint32_t senderRadio = 0;  // for measurement
    uint64_t transmission = 0; // numbers ours from 1

    ns3::Time Airtime() const { return end - start; }
};

// The recent signals, by their packets.
class AirLog {
  public:
    void Note(uint64_t packetUid, Signal signal) {
        if (m_signals.size() >= m_pruneAt) {
            const ns3::Time longAgo = signal.start - ns3::Seconds(1); // any has arrived by now
            std::erase_if(m_signals, [&](const auto& entry) { return entry.second.end < longAgo; });
            m_pruneAt = 2 * m_signals.size() + 64;
        }
        m_signals[packetUid] = std::move(signal);
    }

    bool IsOurs(uint64_t packetUid) const {
        const auto found = m_signals.find(packetUid);
        return found != m_signals.end() && found->second.frame;
    }

    // A packet from a device that we do not watch is taken to begin now.
    Signal Of(uint64_t packetUid, ns3::Time likelyAirtime) const {
        if (const auto found = m_signals.find(packetUid); found != m_signals.end()) {
            return found->second;
        }
        const ns3::Time now = ns3::Simulator::Now();
        return {now, now + likelyAirtime};
    }

  private:
    std::unordered_map<uint64_t, Signal> m_signals;
    size_t m_pruneAt = 0;
};

// The signals that one radio has noticed, in the order in which its PHY disposed of them.
class OverlapDetector {
  public:
    // Whether another signal was on the air here after this one began.
    bool Note(uint64_t packetUid, const Signal& signal) {
        const bool overlaps = packetUid != m_longestUid && m_busyUntil > signal.start;
        if (signal.end > m_busyUntil) {
            m_busyUntil = signal.end;
            m_longestUid = packetUid;
        }
        return overlaps;
    }

  private:
    ns3::Time m_busyUntil;
    uint64_t m_longestUid = UINT64_MAX;
};

} // namespace mrmc
