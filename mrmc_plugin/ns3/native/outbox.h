// Everything that we still mean to send, so that a measurement can wait for the last frame.
#pragma once

#include "radio.h"

#include <functional>

namespace mrmc {

class Outbox {
  public:
    void After(ns3::Time delay, uint32_t node, std::function<void()> action) {
        ++m_timers;
        ns3::Simulator::ScheduleWithContext(node, delay, &Outbox::Fire, this, std::move(action));
    }

    void SendAfter(ns3::Time delay, const Radio& radio, const Frame& frame) {
        After(delay, radio.Node(), [this, &radio, frame] {
            if (!radio.IsOn()) {
                return;
            }
            ++m_queued;
            m_lastActivity = Max(m_lastActivity, ns3::Simulator::Now());
            radio.Send(frame);
        });
    }

    void NoteSent(ns3::Time airtime) {
        m_queued -= m_queued > 0;
        m_lastActivity = Max(m_lastActivity, ns3::Simulator::Now() + airtime);
    }

    bool IsQuiet() {
        // The MAC drops a frame without a word once it has queued for half a second.
        const ns3::Time patience = m_queued ? ns3::Seconds(1) : ns3::MilliSeconds(1);
        const bool isQuiet = m_timers == 0 && ns3::Simulator::Now() >= m_lastActivity + patience;
        m_queued = isQuiet ? 0 : m_queued;
        return isQuiet;
    }

  private:
    void Fire(std::function<void()> action) {
        --m_timers;
        action();
    }

    uint64_t m_timers = 0;
    uint64_t m_queued = 0;
    ns3::Time m_lastActivity;
};

} // namespace mrmc
