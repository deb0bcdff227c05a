// Runs the simulator in stretches that are short on the wall clock.
#pragma once

#include "ns3/simulator.h"

#include <chrono>

namespace mrmc {

class Clock {
  public:
    // Returns false if it paused early. Pausing changes no event's time or order.
    bool RunUntil(ns3::Time time, std::chrono::duration<double> wallBudget) {
        if (!m_endScheduled) {
            m_endScheduled = true;
            ns3::Simulator::Schedule(Max(time - ns3::Simulator::Now(), ns3::Time()), &Clock::End,
                                     this);
        }
        m_pauseAt = WallClock::now() + std::chrono::duration_cast<WallClock::duration>(wallBudget);
        ns3::Simulator::Run();
        return !m_endScheduled;
    }

    void PauseIfOverBudget() const {
        if (WallClock::now() >= m_pauseAt) {
            ns3::Simulator::Stop();
        }
    }

  private:
    using WallClock = std::chrono::steady_clock;

    void End() {
        m_endScheduled = false;
        ns3::Simulator::Stop();
    }

    bool m_endScheduled = false;
    WallClock::time_point m_pauseAt;
};

} // namespace mrmc
