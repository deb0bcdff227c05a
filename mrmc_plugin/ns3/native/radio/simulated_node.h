// One node of the simulation: its forwarder, and the platform that ns-3 gives that.
// testbed/linux_node.py does the same on Linux.
#pragma once

#include "../energy/node_sleep.h"
#include "../protocol/forwarder.h"
#include "event_log.h"
#include "tx_scheduler.h"

#include <random>

namespace mrmc {

// What all nodes share.
struct NodeContext {
    Radios& radios;
    TxScheduler& scheduler;
    DutyCycle& duty;
    SleepSchedule& sleep;
    EventLog& log;
    Carriage& carriage;
    std::mt19937_64 random; // not ns-3's, whose streams belong to the scenario
};

class SimulatedNode : private Platform {
  public:
    PlanTiming plan; // of its own broadcasts
    // Gets each frame that the node hears, and its own broadcasts, ahead of the forwarder.
    std::function<void(const Frame&)> control;

    SimulatedNode(uint32_t id, NodeContext& context)
        : m_id(id), m_context(context), m_sleep(id, context.radios, context.duty, context.sleep),
          forwarder(NameOf(id), *this, m_sleep) {}

    // Starts a broadcast once the simulation runs on, and returns its sequence number.
    uint32_t Broadcast(std::string payload, uint32_t frameBytes, std::optional<Duration> declared) {
        const Frame frame{.source = NameOf(m_id),
                          .sequence = m_nextSequence++,
                          .payload = payload,
                          .paddedBytes = frameBytes};
        m_context.scheduler.After(ns3::Time(), m_id, [=, this] {
            NoteStart(frame);
            Originate(frame, declared);
        });
        return frame.sequence;
    }

    // Broadcasts a program's packet. Under a plan, the frames of a burst go some slots apart, or
    // else each would collide with a relay's copy of the one before.
    void Carry(const CarriedPacket& packet) {
        constexpr uint32_t SLOTS_APART = 8; // by then a broadcast has moved some hops on
        const ns3::Time longestWait = ns3::MilliSeconds(100); // so that no backlog can grow
        const ns3::Time now = ns3::Simulator::Now();
        const auto frames = m_context.carriage.FramesOf(packet, {NameOf(m_id), m_nextSequence});
        m_nextSequence += frames.size();
        NoteStart(frames.front());
        m_nextTurn = std::clamp(m_nextTurn, now, now + longestWait);
        for (const Frame& frame : frames) {
            m_context.scheduler.After(m_nextTurn - now, m_id, [=, this] { Originate(frame, {}); });
            m_nextTurn += TimeOf(std::min(plan.slotsPerCycle, SLOTS_APART) * plan.slotLength);
        }
    }

    void Receive(const Radio& radio, const Signal& signal) {
        m_lastHeard = {radio.index, signal.senderRadio};
        m_arriving = &signal;
        if (control) {
            control(*signal.frame);
        }
        forwarder.Receive(*signal.frame, AccessTimeOf(radio) + DurationOf(signal.Airtime()));
        m_arriving = nullptr;
    }

    uint32_t Id() const { return m_id; }
    bool IsRelaying() const { return m_isBusy || forwarder.IsRelaying(); }

    // Says whether the node's protocol is at work on a broadcast.
    void SetBusy(bool isBusy) {
        if (std::exchange(m_isBusy, isBusy) != isBusy) {
            m_sleep.StayAwake(isBusy);
        }
    }

    std::vector<Channel> Channels() const override {
        std::vector<Channel> channels;
        for (const uint32_t index : m_context.radios.byNode[m_id]) {
            if (const Radio& radio = m_context.radios[index]; radio.IsOn()) {
                channels.push_back(radio.facts.channel);
            }
        }
        return channels;
    }

  private:
    void NoteStart(const Frame& frame) {
        m_context.log.Note(MRMC_STARTED, frame, 0, 0);
        const auto isOn = [this](uint32_t radio) { return m_context.radios[radio].IsOn(); };
        for (const auto& [node, radios] : m_context.radios.byNode) {
            if (!radios.empty() && std::ranges::none_of(radios, isOn)) {
                m_context.log.Note(MRMC_DOWN, frame, radios.front(), 0);
            }
        }
    }

    void Originate(Frame frame, std::optional<Duration> declared) {
        frame.sender = frame.source;
        frame.plan = plan;
        if (control) {
            control(frame);
        }
        if (forwarder.Originate(frame, declared)) {
            m_context.log.Note(declared ? MRMC_DUE_DECLARED : MRMC_DUE_ESTIMATED, frame, 0, 0);
        }
    }

    bool HasRadio(Channel channel) const override {
        const Radio* radio = m_context.radios.Find(m_id, channel);
        return radio && radio->IsOn();
    }

    void Send(Frame frame, Action onLeft) override {
        if (const Radio* radio = m_context.radios.Find(m_id, frame.channel)) {
            m_context.scheduler.Send(*radio, std::move(frame), std::move(onLeft));
        }
    }

    Duration AccessTime(Channel channel) const override {
        return AccessTimeOf(*m_context.radios.Find(m_id, channel));
    }

    void Deliver(const Frame& frame) override {
        if (Carriage::Holds(frame)) {
            const Action handOver = m_context.carriage.Assemble(m_id, frame);
            if (!handOver) {
                return;
            }
            m_context.scheduler.After(ns3::Time(), m_id, handOver); // once the PHY has finished
        }
        // A broadcast that a protocol has rebuilt is booked to the last frame that the node heard.
        m_context.log.Note(MRMC_FIRST_RECEIVED, frame, m_lastHeard.first, m_lastHeard.second);
        if (m_arriving && m_arriving->frame.get() == &frame) {
            m_context.sleep.Synchronise(m_id, frame, m_arriving->Airtime());
        }
    }

    void NoteOverload(const Frame& frame) override {
        const uint32_t radio = m_context.radios.byNode[m_id].front();
        m_context.log.Note(MRMC_DROPPED, frame, radio, radio);
    }

    void After(Duration delay, Action action) override {
        TxScheduler::StartTimer(TimeOf(delay), m_id, std::move(action));
    }

    Duration Now() const override { return DurationOf(ns3::Simulator::Now()); }

    double Random() override { return std::uniform_real_distribution()(m_context.random); }

    static Duration AccessTimeOf(const Radio& radio) {
        return DurationOf(radio.device->queue.Difs());
    }

    uint32_t m_id;
    NodeContext& m_context;
    NodeSleep m_sleep;
    uint32_t m_nextSequence = 0;
    ns3::Time m_nextTurn;                      // of a carried frame
    const Signal* m_arriving = nullptr;        // during Receive
    std::pair<uint32_t, uint32_t> m_lastHeard; // the radio that heard it, and the one that sent it
    bool m_isBusy = false;

  public: // after the members that it is made from
    Forwarder forwarder;
};

} // namespace mrmc
