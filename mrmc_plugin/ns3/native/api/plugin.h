// Attaches to the radios of the running simulation, and routes what they report: frames to each
// node's forwarder, and measurements to the counters and the log.
#pragma once

#include "../energy/batteries.h"
#include "../energy/rendezvous.h"
#include "../ip/stacks.h"
#include "../radio/link_counter.h"
#include "../radio/prober.h"
#include "../radio/simulated_node.h"

namespace mrmc {

class Plugin : private DeviceListener {
  public:
    Plugin(uint32_t frameBytes, const MrmcPowerProfile& power, uint64_t seed)
        : context{frameBytes, power}, sleep(radios, duty, seed),
          prober(radios, scheduler, duty, context.frameBytes, seed),
          m_nodeContext{radios, scheduler, duty, sleep, log, carriage, std::mt19937_64(~seed)} {}

    DeviceContext context;
    Radios radios{context, *this};
    DutyCycle duty{radios};
    SleepSchedule sleep;
    TxScheduler scheduler{duty, sleep};
    Batteries batteries{radios};
    LinkCounter links;
    Carriage carriage;
    IpStacks stacks{carriage, radios};
    EventLog log{carriage};
    Prober prober;
    Rendezvous rendezvous{radios, scheduler, duty};
    const Frame* offered = nullptr; // while a protocol is called with it

    SimulatedNode& Node(uint32_t id) {
        while (m_nodes.size() <= id) {
            SimulatedNode& node = m_nodes.emplace_back(m_nodes.size(), m_nodeContext);
            GiveRule(node);
            GiveControl(node);
        }
        return m_nodes[id];
    }

    void UseRule(Duration backoff, MrmcOnFrame onFrame, MrmcOnTimer onTimer) {
        std::tie(m_backoff, m_onFrame, m_onTimer) = std::tie(backoff, onFrame, onTimer);
        for (SimulatedNode& node : m_nodes) {
            GiveRule(node);
        }
    }

    void UseControl(MrmcOnFrame onFrame, MrmcOnTimer onTimer) {
        std::tie(m_onControlFrame, m_onControlTimer) = std::tie(onFrame, onTimer);
        for (SimulatedNode& node : m_nodes) {
            GiveControl(node);
        }
    }

    void FireForControl(uint64_t timer) const {
        if (m_onControlTimer) {
            m_onControlTimer(timer);
        }
    }

    void Fire(uint64_t timer) const {
        if (m_onTimer) {
            m_onTimer(timer);
        }
    }

    void SendForProtocol(uint32_t node, Frame frame) {
        const Radio* radio = radios.Find(node, frame.channel);
        if (radio && duty.IsEnabled() && frame.IsMessage()) {
            rendezvous.Hold(*radio, std::move(frame));
        } else if (radio) {
            scheduler.Send(*radio, std::move(frame), {});
        }
    }

    // Logs the frames that have died in a queue. Returns whether none of ours is under way.
    bool Settle() {
        const ns3::Time timeToArrive = ns3::MilliSeconds(1);
        bool isQuiet =
            scheduler.IsEmpty() && ns3::Simulator::Now() >= context.ourLastBit + timeToArrive;
        for (Device& device : radios.devices) {
            for (const Frame& frame : device.queue.TakeDropped()) {
                const uint32_t radio = radios.Find(device.node, frame.channel)->index;
                radios[radio].counters.messages_dropped += frame.IsMessage();
                if (frame.IsAboutBroadcast()) {
                    log.Note(MRMC_DROPPED, frame, radio, radio);
                }
            }
            isQuiet &= device.queue.IsEmpty();
        }
        return isQuiet && std::ranges::none_of(m_nodes, &SimulatedNode::IsRelaying);
    }

    bool MayRepair() const {
        return std::ranges::any_of(m_nodes, &Forwarder::MayRepair, &SimulatedNode::forwarder);
    }

  private:
    void GiveRule(SimulatedNode& node) {
        node.SetBusy(false);
        node.forwarder.rule = {m_backoff};
        if (m_onFrame) {
            node.forwarder.rule.protocol = [this, &node](const Frame& frame) {
                offered = &frame;
                m_onFrame(node.Id(), m_transmission, m_signalDbm);
            };
        }
    }

    void GiveControl(SimulatedNode& node) {
        node.forwarder.tables = {};
        node.plan = {};
        node.control = nullptr;
        if (m_onControlFrame) {
            node.control = [this, &node](const Frame& frame) {
                offered = &frame;
                m_onControlFrame(node.Id(), m_transmission, m_signalDbm);
            };
        }
    }

    void OnRetuned(Device& device) override {
        ++device.retunes;
        radios.Tune(device);
    }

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
    bool IsEvidence(const Signal& signal) const {
        return signal.frame->IsProbe() || !duty.IsEnabled();
    }

    // Books a frame that has left, with its energy, to its broadcast.
    void OnSent(const Signal& signal, const Departure& departure) override {
        const Frame& frame = *signal.frame;
        Radio& radio = radios[signal.senderRadio];
        if (IsEvidence(signal)) {
            links.NoteSent(signal);
        }
        if (frame.IsProbe()) {
            ++radio.counters.probes_sent;
            return;
        }
        if (frame.IsMessage()) {
            ++radio.counters.messages_sent;
            radio.counters.control_bytes += departure.bytes;
            return;
        }
        radio.counters.frames_sent += frame.type == FrameType::DATA;
        radio.counters.tx_bytes += departure.bytes;
        radio.counters.control_bytes += departure.planBytes;
        radio.counters.control_energy_j += departure.planJ;
        radio.counters.tx_energy_j -= departure.planJ; // as the meter books the whole frame there
        radio.counters.tx_airtime_s += departure.airtime.GetSeconds();
        log.Note(EventOfSending(frame), frame, radio.index, radio.index, departure);
        if (frame.IsReply()) {
            log.Note(MRMC_REPLIED, frame, radio.index, radio.index);
        }
    }

    static MrmcEventKind EventOfSending(const Frame& frame) {
        switch (frame.type) {
        case FrameType::DATA:
            return MRMC_SENT;
        case FrameType::CONFIRMATION:
            return MRMC_CONFIRMATION_SENT;
        case FrameType::REQUEST:
            return MRMC_REQUEST_SENT;
        default:
            return MRMC_ANNOUNCEMENT_SENT;
        }
    }

    void OnReceived(uint32_t index, const Signal& signal, double signalDbm) override {
        Radio& radio = radios[index];
        if (IsEvidence(signal)) {
            links.NoteReceived(index, signal, signalDbm);
        }
        if (!signal.frame->IsProbe()) {
            radio.counters.frames_received += signal.frame->type == FrameType::DATA;
            m_transmission = signal.transmission;
            m_signalDbm = signalDbm;
            Node(radio.node).Receive(radio, signal);
            m_transmission = 0;
        }
    }

    void OnSensed(uint32_t radio, const Signal& signal) override {
        if (IsEvidence(signal)) {
            links.NoteSensed(radio, signal);
        }
    }

    void OnMissed(uint32_t radio, const Signal& signal, MrmcEventKind cause) override {
        const Frame& frame = *signal.frame;
        if (IsEvidence(signal)) {
            links.NoteCollided(radio, signal);
        }
        if (frame.type == FrameType::DATA &&
            !Node(radios[radio].node).forwarder.HasBroadcast(frame)) {
            log.Note(cause, frame, radio, signal.senderRadio);
        }
    }

    NodeContext m_nodeContext;
    std::deque<SimulatedNode> m_nodes; // by ns-3 id
    Duration m_backoff{};
    MrmcOnFrame m_onFrame = nullptr, m_onControlFrame = nullptr;
    MrmcOnTimer m_onTimer = nullptr, m_onControlTimer = nullptr;
    uint64_t m_transmission = 0; // that is being received
    double m_signalDbm = 0;
};

} // namespace mrmc
