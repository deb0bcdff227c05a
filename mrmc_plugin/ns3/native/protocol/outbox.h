// Sends one node's frames, at once or in their slots. forwarding/outbox.py is its twin.
#pragma once

#include "platform.h"
#include "sleep.h"

namespace mrmc {

class Outbox {
  public:
    Outbox(NodeName node, Platform& platform, Sleep& sleep)
        : m_node(std::move(node)), m_platform(platform), m_sleep(sleep) {}

    // Whether so many timers are waiting that the node should take on nothing more.
    bool IsFull() const { return m_waiting >= TIMER_LIMIT; }

    bool IsEmpty() const { return m_waiting == 0; }

    void After(Duration delay, Action action) {
        ++m_waiting;
        m_platform.After(delay, [this, action = std::move(action)] {
            --m_waiting;
            action();
        });
    }

    void Send(Frame frame, Action onLeft = {}) {
        frame.sender = m_node;
        m_platform.Send(std::move(frame), std::move(onLeft));
    }

    void SendAfter(Duration delay, Frame frame, Action onLeft = {}) {
        m_sleep.WakeToSend(frame.channel, delay);
        After(delay, [this, frame = std::move(frame), onLeft] { Send(frame, onLeft); });
    }

  private:
    static constexpr size_t TIMER_LIMIT = 1024;

    NodeName m_node;
    Platform& m_platform;
    Sleep& m_sleep;
    size_t m_waiting = 0;
};

} // namespace mrmc
