// What a forwarder tells its node's sleep schedule. Only simulated radios sleep, so this has no
// twin. These defaults are for radios that stay awake, and energy/node_sleep.h overrides them.
#pragma once

#include "frames.h"

namespace mrmc {

class Sleep {
  public:
    virtual ~Sleep() = default;

    // The node starts a broadcast. Returns how long its radios take to wake.
    virtual Duration BeginPeriod() { return {}; }

    // Until that slot next begins, by the period. None where slots count from the frame instead.
    virtual std::optional<Duration> UntilSlot(const Frame&, uint32_t /* slot */) { return {}; }

    virtual void WakeToSend(Channel, Duration /* delay */) {}

    // On a confirmed hop.
    virtual void WakeForConfirmations(const Frame&) {}
    virtual void WakeForRepeats(const Frame&) {}
    virtual void WakeToRepeat(const Frame&, Duration /* delay */) {}
    virtual void OnAllConfirmed(const Frame&) {}
};

} // namespace mrmc
