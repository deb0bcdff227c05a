// Finds the Wi-Fi radios of the running simulation, and routes what they report.
#pragma once

#include "clock.h"
#include "forwarder.h"
#include "prober.h"

#include "ns3/node-list.h"

namespace mrmc {

class Plugin : private RadioListener {
  public:
    explicit Plugin(uint32_t frameBytes) : radios(FindRadios(frameBytes)) {}

    std::deque<Radio> radios;
    Clock clock;
    Outbox outbox;
    Prober prober{outbox};
    Forwarder forwarder{radios, outbox};

  private:
    std::deque<Radio> FindRadios(uint32_t frameBytes) {
        std::deque<Radio> found;
        RadioListener& listener = *this;
        for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node) {
            for (uint32_t i = 0; i < (*node)->GetNDevices(); ++i) {
                if (auto device = ns3::DynamicCast<ns3::WifiNetDevice>((*node)->GetDevice(i))) {
                    found.emplace_back(found.size(), device, frameBytes, listener);
                }
            }
        }
        return found;
    }

    void OnSent(const Radio& radio, const Frame& frame, ns3::Time airtime) override {
        outbox.NoteSent(airtime);
        if (frame.header.isProbe) {
            prober.NoteSent(radio);
        } else {
            forwarder.Log(MRMC_SENT, radio.Index(), frame.header, airtime);
        }
        clock.PauseIfOverBudget();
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
