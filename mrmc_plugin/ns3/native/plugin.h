// Attaches to the radios of the running simulation, and routes what they report.
#pragma once

#include "confirmer.h"
#include "forwarder.h"
#include "link_counter.h"
#include "prober.h"

namespace mrmc {

class Plugin : private DeviceListener {
  public:
    Plugin(uint32_t frameBytes, const MrmcPowerProfile& power, uint64_t seed)
        : context{frameBytes, power}, sleep(radios, duty, seed),
          prober(radios, scheduler, duty, seed),
          forwarder(radios, tables, scheduler, duty, sleep, seed) {}

    DeviceContext context;
    Radios radios{context, *this};
    DutyCycle duty{radios};
    SleepSchedule sleep;
    TxScheduler scheduler{duty, sleep};
    Tables tables{radios};
    LinkCounter links;
    Prober prober;
    Forwarder forwarder;
    Confirmer confirmer{radios, tables, scheduler, duty, sleep};

    // Logs the frames that have died in a queue. Returns whether none of ours is under way.
    bool Settle() {
        const ns3::Time timeToArrive = ns3::MilliSeconds(1);
        bool isQuiet =
            scheduler.IsEmpty() && ns3::Simulator::Now() >= context.ourLastBit + timeToArrive;
        for (Device& device : radios.devices) {
            for (const FrameHeader& header : device.queue.TakeDropped()) {
                if (!header.IsProbe()) {
                    forwarder.Log(MRMC_DROPPED, header.senderRadio, header);
                }
            }
            isQuiet &= device.queue.IsEmpty();
        }
        return isQuiet;
    }

  private:
    void OnRetuned(Device& device) override { radios.Tune(device); }

    void OnSwitchedOn(Device& device) override {
        const auto isAnother = [&](uint32_t i) {
            return radios[i].IsOn() && radios[i].device != &device;
        };
        if (std::ranges::none_of(radios.byNode[device.node], isAnother)) {
            sleep.LoseTime(device.node);
        }
        duty.Review(*device.radio);
    }

    // While radios sleep, only probes find them all awake, and so only probes tell of a link.
    bool IsEvidence(const FrameHeader& header) const {
        return header.IsProbe() || !duty.IsEnabled();
    }

    void OnSent(const FrameHeader& header, const Departure& departure) override {
        Radio& radio = radios[header.senderRadio];
        if (IsEvidence(header)) {
            links.NoteSent(header, departure.airtime);
        }
        if (header.IsProbe()) {
            return;
        }
        const bool isData = header.kind == FrameKind::DATA;
        radio.counters.framesSent += isData;
        radio.counters.txAirtimeS += departure.airtime.GetSeconds();
        forwarder.Log(isData ? MRMC_SENT : MRMC_CONFIRMED, radio.index, header, departure);
        if (isData) {
            confirmer.NoteSent(radio, header);
        }
    }

    void OnReceived(uint32_t index, const Frame& frame, double signalDbm) override {
        Radio& radio = radios[index];
        if (IsEvidence(frame.header)) {
            links.NoteReceived(index, frame.header, signalDbm);
        }
        if (!frame.header.IsProbe()) {
            confirmer.Overhear(radio, frame.header);
        }
        if (frame.header.kind == FrameKind::DATA) {
            ++radio.counters.framesReceived;
            const bool isFirst = forwarder.Receive(radio, frame);
            confirmer.Answer(radio, frame, isFirst);
        }
    }

    void OnSensed(uint32_t radio, const FrameHeader& header) override {
        if (IsEvidence(header)) {
            links.NoteSensed(radio, header);
        }
    }

    void OnMissed(uint32_t radio, const FrameHeader& header, MrmcEventKind cause) override {
        if (IsEvidence(header)) {
            links.NoteCollided(radio, header);
        }
        if (header.kind == FrameKind::DATA) {
            forwarder.NoteMiss(radios[radio], header, cause);
        }
    }
};

} // namespace mrmc
