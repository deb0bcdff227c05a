// Attaches to the radios of the running simulation, and routes what they report.
#pragma once

#include "forwarder.h"
#include "prober.h"

namespace mrmc {

class Plugin : private RadioListener {
  public:
    using Devices = std::vector<ns3::Ptr<ns3::WifiNetDevice>>;

    Plugin(const Devices& devices, uint32_t frameBytes) : radios(Attach(devices, frameBytes)) {}

    std::deque<Radio> radios;
    Outbox outbox;
    Prober prober{outbox};
    Forwarder forwarder{radios, outbox};

  private:
    std::deque<Radio> Attach(const Devices& devices, uint32_t frameBytes) {
        std::deque<Radio> attached;
        RadioListener& listener = *this;
        for (const auto& device : devices) {
            attached.emplace_back(attached.size(), device, frameBytes, listener);
        }
        return attached;
    }

    void OnSent(const Radio& radio, const Frame& frame, ns3::Time airtime) override {
        outbox.NoteSent(airtime);
        if (frame.header.isProbe) {
            prober.NoteSent(radio);
        } else {
            forwarder.Log(MRMC_SENT, radio.Index(), frame.header, airtime);
        }
    }

    void OnReceived(const Radio& radio, const Frame& frame) override {
        if (frame.header.isProbe) {
            prober.NoteReceived(radio, frame.header.senderRadio);
        } else {
            forwarder.Receive(radio, frame);
        }
    }

    void OnLost(const Radio& radio, const Frame& frame, bool collided) override {
        if (frame.header.isProbe) {
            prober.NoteSensed(radio, frame.header.senderRadio);
        } else if (collided) {
            forwarder.NoteCollision(radio, frame.header);
        }
    }
};

} // namespace mrmc
