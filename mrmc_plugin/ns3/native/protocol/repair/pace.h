// Estimates when a source's next broadcast is due, from the gaps between its last few.
// forwarding/repair/pace.py is its twin.
#pragma once

#include "../frames.h"

namespace mrmc {

class Pace {
  public:
    void NoteBroadcast(Duration now) {
        if (m_last) {
            m_gaps.push_back(now - *m_last);
        }
        if (m_gaps.size() > GAPS_KEPT) {
            m_gaps.erase(m_gaps.begin());
        }
        m_last = now;
    }

    // The longest that the next gap is likely to be, or none if gaps are irregular.
    std::optional<Duration> LongestGap() const {
        if (m_gaps.size() < MIN_GAPS) {
            return std::nullopt;
        }
        const auto [shortest, longest] = std::ranges::minmax(m_gaps);
        if (longest > MAX_GAP_RATIO * shortest) {
            return std::nullopt;
        }
        return std::chrono::round<Duration>((1 + TOLERANCE) * longest) + (longest - shortest) / 2;
    }

  private:
    static constexpr size_t GAPS_KEPT = 8;
    static constexpr size_t MIN_GAPS = 4;
    static constexpr int MAX_GAP_RATIO = 2; // of the longest to the shortest, in a periodic stream
    static constexpr double TOLERANCE = 0.05;

    std::optional<Duration> m_last;
    std::vector<Duration> m_gaps;
};

} // namespace mrmc
