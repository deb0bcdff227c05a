// What has happened to each broadcast, until the controller reads it.
#pragma once

#include "carriage.h"
#include "device_context.h"

namespace mrmc {

class EventLog {
  public:
    explicit EventLog(const Carriage& carriage) : m_carriage(carriage) {}

    // `radio` is where it happened, and `sender` the radio whose frame it was.
    void Note(MrmcEventKind kind, const Frame& frame, uint32_t radio, uint32_t sender,
              const Departure& departure = {}) {
        const uint32_t sequence = m_carriage.FirstSequence(frame);
        m_events.push_back({kind, IdOf(frame.source), sequence, radio, sender,
                            ns3::Simulator::Now().GetSeconds(), departure.airtime.GetSeconds(),
                            departure.queued.GetSeconds(), departure.energyJ});
    }

    std::vector<MrmcEvent> Take() { return std::exchange(m_events, {}); }

  private:
    const Carriage& m_carriage;
    std::vector<MrmcEvent> m_events;
};

} // namespace mrmc
