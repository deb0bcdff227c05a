// All that a forwarder sees of the world. radio/simulated_node.h provides it in ns-3, and
// forwarding/platform.py is its twin.
#pragma once

#include "frames.h"

#include <functional>

namespace mrmc {

using Action = std::function<void()>;

class Platform {
  public:
    virtual ~Platform() = default;

    // The channels on which the node has a radio that works now, and whether one is among them.
    virtual std::vector<Channel> Channels() const = 0;
    virtual bool HasRadio(Channel channel) const = 0;

    // Queues a frame on its channel. Calls `onLeft`, if there is one, as the frame goes on the air.
    // That never happens for a frame that is dropped.
    virtual void Send(Frame frame, Action onLeft) = 0;

    // How long an idle radio takes from Send to the frame's first bit.
    virtual Duration AccessTime(Channel channel) const = 0;

    // Takes a broadcast that is new to the node.
    virtual void Deliver(const Frame& frame) = 0;

    // Is told of a broadcast that the node has no room to relay.
    virtual void NoteOverload(const Frame& frame) = 0;

    // Calls `action` once, after that long.
    virtual void After(Duration delay, Action action) = 0;

    // The node's own clock, which never goes back.
    virtual Duration Now() const = 0;

    // A number from 0 up to 1.
    virtual double Random() = 0;
};

} // namespace mrmc
