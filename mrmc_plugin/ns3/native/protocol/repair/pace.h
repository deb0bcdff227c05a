// Writes into a source's frames when its next broadcast is due, and when its first went.
// forwarding/repair/pace.py is its twin.
#pragma once

#include "../tables.h"

namespace mrmc {

// The times of one node's own broadcasts, since it has had instructions for their repair.
class Pace {
  public:
    // Records a broadcast that starts now, and writes `dueMs` and `opening` into its frame.
    void Stamp(Frame& frame, Duration now, std::optional<Duration> declared, const Repair& repair) {
        if (m_first) {
            m_gaps.push_back(now - m_last);
            const auto [sequence, first] = *m_first;
            if (now - first < repair.deadline) {
                frame.opening = Opening{uint32_t(frame.sequence - sequence), WholeMs(now - first)};
            }
        } else {
            m_first = {frame.sequence, now};
        }
        if (m_gaps.size() > GAPS_KEPT) {
            m_gaps.erase(m_gaps.begin());
        }
        m_last = now;
        const Duration due = declared ? *declared : LongestGap();
        frame.dueMs = due.count() ? WholeMs(due) : 0;
    }

  private:
    static constexpr size_t GAPS_KEPT = 8;
    static constexpr size_t MIN_GAPS = 4;
    static constexpr int MAX_GAP_RATIO = 2;
    static constexpr double TOLERANCE = 0.05;

    // The longest that the next gap is likely to be, or 0 if gaps are irregular.
    Duration LongestGap() const {
        if (m_gaps.size() < MIN_GAPS) {
            return {};
        }
        const auto [shortest, longest] = std::ranges::minmax(m_gaps);
        if (longest > MAX_GAP_RATIO * shortest) {
            return {};
        }
        return std::chrono::round<Duration>((1 + TOLERANCE) * longest) + (longest - shortest) / 2;
    }

    std::optional<std::pair<uint64_t, Duration>> m_first; // its sequence number and time
    Duration m_last{};
    std::vector<Duration> m_gaps;
};

} // namespace mrmc
