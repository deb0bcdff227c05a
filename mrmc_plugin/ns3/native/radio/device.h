// One Wi-Fi device of the running simulation: it sleeps, wakes and sends as it is told, and reports
// what its PHY does. It takes no decision of the protocol.
#pragma once

#include "../energy/energy_meter.h"
#include "../ip/interface_state.h"
#include "device_context.h"
#include "rate_override.h"

#include "ns3/wifi-phy-state-helper.h"
#include "ns3/wifi-psdu.h"

#include <algorithm>
#include <array>

namespace mrmc {

// About a confirmation's length, by which plans price one.
constexpr uint32_t SHORT_FRAME_BYTES = 16;

class Device {
  public:
    std::optional<uint32_t> radio; // none while its node has another device on the same medium
    uint32_t retunes = 0;

    Device(ns3::Ptr<ns3::WifiNetDevice> device, DeviceContext& context, DeviceListener& listener)
        : m_device(device), m_phy(device->GetPhy()), m_context(context), m_listener(listener) {
        Connect(m_phy, "PhyTxBegin", &Device::OnTxBegin);
        Connect(m_phy, "PhyTxPsduBegin", &Device::OnPsduBegin);
        Connect(m_phy, "MonitorSnifferRx", &Device::OnDecoded);
        Connect(m_phy, "PhyRxDrop", &Device::OnRxDrop);
        Connect(m_phy->GetState(), "RxError", &Device::OnRxError);
        KeepOurFramesFrom(m_phy->GetState()->m_rxOkCallback);
        meter.onTransmission = [this](ns3::Time airtime, double energyJ) {
            return OnTransmission(airtime, energyJ);
        };
        meter.onSwitch = [this] { m_listener.OnRetuned(*this); };
    }

    Device(const Device&) = delete; // ns-3's callbacks hold its address

    ns3::Ptr<ns3::WifiPhy> Phy() const { return m_phy; }
    ns3::Ptr<ns3::WifiNetDevice> NetDevice() const { return m_device; }

    // The scenario may dispose of a device, or give it another PHY.
    bool Exists() const { return m_device->GetNPhys() == 1 && m_device->GetPhy() == m_phy; }

    MrmcRadioState State() {
        return !Exists()         ? MRMC_OFF
               : supply.IsFlat() ? (m_phy->IsStateOff() ? MRMC_FLAT : MRMC_FLAT_BUT_ON)
               : m_phy->IsStateOff() && !IsPoweredDown() ? MRMC_OFF
               : ip.WasSetDown()                         ? MRMC_IP_DOWN
                                                         : MRMC_ON;
    }

    // Switches the PHY off as its radio fails, or on as the radio comes back.
    void Switch(bool on) {
        if (!on && Exists() && (!m_phy->IsStateOff() || IsPoweredDown())) {
            Wake(ns3::Time(), 0);
            m_phy->SetOffMode();
        } else if (on && State() == MRMC_OFF) {
            m_phy->ResumeFromOff();
            m_listener.OnSwitchedOn(*this);
        }
    }

    // The most power that it draws in any state.
    double MostW() const {
        return Exists() ? std::max({supply.TxW(m_phy->GetTxPowerEnd()), supply.Watts(PhyState::RX),
                                    supply.Watts(PhyState::IDLE)})
                        : 0;
    }

    bool IsAwake() const { return m_rest == AWAKE; }
    bool IsPoweredDown() const { return m_rest == POWERED_DOWN; }
    ns3::Time UntilReady() const { return Max(m_readyAt - ns3::Simulator::Now(), ns3::Time()); }

    // It draws its idle current at once, and can send and receive after `delay`.
    void Wake(ns3::Time delay, double energyJ) {
        if (!IsAwake()) {
            std::exchange(m_rest, AWAKE) == ASLEEP ? m_phy->ResumeFromSleep()
                                                   : m_phy->ResumeFromOff();
            m_wokeAt = ns3::Simulator::Now();
            m_readyAt = m_wokeAt + delay;
            meter.AddWakeEnergy(energyJ);
        }
    }

    void Rest(bool powersDown) {
        if (!IsAwake()) {
            return;
        }
        m_rest = powersDown ? POWERED_DOWN : ASLEEP;
        powersDown ? m_phy->SetOffMode() : m_phy->SetSleepMode();
        if (const ns3::Time now = ns3::Simulator::Now(); now < m_context.traceAwakeUntil) {
            m_context.awakeSpans.push_back({*radio, m_wokeAt.GetSeconds(), now.GetSeconds()});
        }
    }

    // While it sends or receives, or has a frame to send: when to ask again.
    std::optional<ns3::Time> BusyFor() const {
        const bool isActive = m_phy->IsStateTx() || m_phy->IsStateRx();
        if (IsAwake() && isActive) {
            return m_phy->GetDelayUntilIdle() + ns3::MicroSeconds(1);
        }
        const bool hasPreamble = m_phy->m_currentEvent || !m_phy->m_currentPreambleEvents.empty();
        const bool isAboutTo = IsAwake() && (hasPreamble || !queue.IsEmpty());
        return isAboutTo ? std::optional(queue.Difs()) : std::nullopt;
    }

    void Send(const Frame& frame, Action onLeft) { queue.Send(frame, std::move(onLeft)); }

    // Sends our frames at this rate if the PHY has it, or at the device's own if it is 0.
    void UseRate(double rateMbps) {
        if (rateMbps && !LegacyModes(m_device).contains(rateMbps)) {
            return;
        }
        m_wantedMbps = rateMbps;
        ChooseMode();
    }

    // Finds the mode for the wanted rate, on the band that the PHY is on now.
    void ChooseMode() {
        const auto mode = ModeInstead(m_device, m_wantedMbps);
        if (!mode && !m_rate) {
            return;
        }
        m_rate = m_rate ? m_rate : RateOverride::Install(m_device, queue);
        m_rate->mode = mode;
        if (!m_fullAirtime.IsZero()) {
            m_fullAirtime = AirtimeOf(m_fullBytes, Mode());
            m_measuredAt = TimeFor(m_context.frameBytes);
        }
    }

    // How a full frame of ours would go in this mode.
    MrmcRateOffer OfferAt(ns3::WifiMode mode) const {
        constexpr uint32_t MAC_BYTES = 36, QOS_BYTES = 2; // with LLC and the checksum
        const uint32_t bytes =
            m_context.frameBytes + MAC_BYTES + QOS_BYTES * m_device->GetMac()->GetQosSupported();
        return {RateMbps(m_device, mode), AirtimeOf(bytes, mode).GetSeconds(),
                BroadcastWidthMhz(m_device, mode)};
    }

    // What its frames cost now. That needs no probe, unlike the airtimes of Describe.
    MrmcRadioKind Kind() const {
        const double airtimeS = OfferAt(Mode()).frame_airtime_s;
        const double savedS = TimeFor(m_context.frameBytes - SHORT_FRAME_BYTES).GetSeconds();
        return {BitsPerSecond() / 1e6, supply.TxW(BroadcastPowerDbm(*m_phy)), airtimeS,
                std::max(0.0, airtimeS - savedS), queue.LongestAccess().GetSeconds()};
    }

    // Never less than the time to send a frame of that length, and known before any has been sent.
    ns3::Time SafeSpacing(uint32_t bytes) const {
        constexpr uint32_t MAX_MAC_BYTES = 64; // with room for QoS and a mesh's header
        const ns3::Time longestPreamble = ns3::MicroSeconds(192); // 802.11b's long one
        return queue.LongestAccess() + longestPreamble + TimeFor(bytes + MAX_MAC_BYTES);
    }

    // Fills in how it would send now. An airtime that was measured at another rate is void.
    void Describe(MrmcRadio& out) {
        if (const ns3::Time fullTime = TimeFor(m_context.frameBytes);
            std::exchange(m_measuredAt, fullTime) != fullTime) {
            m_fullAirtime = ns3::Time();
        }
        const ns3::Time impliedShort =
            m_fullAirtime - TimeFor(m_context.frameBytes - SHORT_FRAME_BYTES);
        out.tx_power_dbm = BroadcastPowerDbm(*m_phy);
        out.tx_supply_w = supply.TxW(out.tx_power_dbm);
        out.rate_mbps = BitsPerSecond() / 1e6;
        out.frame_airtime_s = m_fullAirtime.GetSeconds();
        out.short_airtime_s = Max(impliedShort, ns3::Time()).GetSeconds();
        out.longest_access_s = queue.LongestAccess().GetSeconds();
        out.retunes = retunes;
        out.has_met_other_traffic = m_hasMetOtherTraffic;
        out.has_own_energy_model = supply.HasOwnModel();
    }

  private:
    struct Arrival {
        Signal signal;
        bool overlaps;
    };

    template <typename Handler>
    void Connect(ns3::Ptr<ns3::Object> object, const char* trace, Handler handler) {
        const bool connected =
            object->TraceConnectWithoutContext(trace, ns3::MakeCallback(handler, this));
        NS_ABORT_MSG_UNLESS(connected, "this ns-3 has no Wi-Fi trace source " << trace);
    }

    // Stops our frames at the PHY, or else a program's own receive callbacks would get them.
    template <typename... Facts>
    void KeepOurFramesFrom(ns3::Callback<void, ns3::Ptr<const ns3::WifiPsdu>, Facts...>& toMac) {
        if (toMac.IsNull()) { // as in a world that mrmc has built
            return;
        }
        toMac = {[this, passOn = toMac](ns3::Ptr<const ns3::WifiPsdu> psdu, Facts... facts) {
            if (!m_context.air.IsOurs(psdu->GetPayload(0)->GetUid())) {
                passOn(psdu, facts...);
            }
        }};
    }

    double BroadcastPowerDbm(const auto& phy) const {
        const uint8_t level = m_device->GetRemoteStationManager()->GetDefaultTxPowerLevel();
        if constexpr (requires { phy.GetPower(level); }) {
            return phy.GetPower(level);
        } else {
            return phy.GetPowerDbm(level);
        }
    }

    ns3::Time AirtimeOf(uint32_t mpduBytes, ns3::WifiMode mode) const {
        return m_phy->CalculateTxDuration(mpduBytes, BroadcastVector(m_device, mode),
                                          m_phy->GetPhyBand());
    }

    ns3::WifiMode Mode() const {
        return m_rate && m_rate->mode ? *m_rate->mode : BroadcastMode(m_device);
    }

    double BitsPerSecond() const { return Mode().GetDataRate(BroadcastWidthMhz(m_device, Mode())); }

    ns3::Time TimeFor(uint32_t bytes) const { return ns3::Seconds(8.0 * bytes / BitsPerSecond()); }

    // Comes once for each MPDU, just before OnPsduBegin and OnTransmission.
    void OnTxBegin(ns3::Ptr<const ns3::Packet> packet, double) {
        m_leaving.emplace_back(packet, queue.NoteLeaving(packet->GetUid()));
    }

    void OnPsduBegin(ns3::WifiConstPsduMap, ns3::WifiTxVector vector, double txPowerW) {
        if (!m_context.capture.IsOpen()) {
            return;
        }
        const Emission emission{uint16_t(m_phy->GetFrequency()), txPowerW, vector};
        for (const auto& [packet, ours] : m_leaving) {
            m_context.capture.Write(ours ? ours->mpdu->GetProtocolDataUnit() : packet->Copy(),
                                    emission);
        }
    }

    // Returns the account of the radio's counters to which the meter books this energy.
    EnergyMeter::Account OnTransmission(ns3::Time airtime, double energyJ) {
        EnergyMeter::Account account = &MrmcRadioCounters::other_traffic_energy_j;
        const ns3::Time now = ns3::Simulator::Now();
        for (auto& [packet, ours] : std::exchange(m_leaving, {})) {
            Signal signal{now, now + airtime};
            if (ours && radio) {
                signal.frame = std::make_shared<const Frame>(std::move(ours->frame));
                signal.senderRadio = *radio;
                signal.transmission = ++m_context.transmissions;
            }
            m_context.air.Note(packet->GetUid(), signal);
            Notice(packet);
            if (signal.frame) {
                account = AccountOf(*signal.frame);
                const Departure whole{airtime, ours->queued, energyJ, ours->bytes};
                OnOurFrameLeft(signal, packet->GetSize(),
                               WithPlanApart(whole, *signal.frame, packet->GetSize()),
                               ours->onLeft);
            }
        }
        return account;
    }

    Departure WithPlanApart(Departure departure, const Frame& frame, uint32_t mpduBytes) const {
        departure.planBytes = frame.type == FrameType::DATA ? PlanBytes(frame, departure.bytes) : 0;
        if (departure.planBytes) {
            const double share = AirtimeOf(mpduBytes - departure.planBytes, Mode()).GetSeconds() /
                                 AirtimeOf(mpduBytes, Mode()).GetSeconds();
            departure.planJ = (1 - share) * departure.energyJ;
            departure.energyJ -= departure.planJ;
            departure.bytes -= departure.planBytes;
        }
        return departure;
    }

    static EnergyMeter::Account AccountOf(const Frame& frame) {
        return frame.IsAboutBroadcast() ? &MrmcRadioCounters::tx_energy_j
               : frame.IsProbe()        ? &MrmcRadioCounters::probe_energy_j
                                        : &MrmcRadioCounters::control_energy_j;
    }

    void OnOurFrameLeft(const Signal& signal, uint32_t mpduBytes, const Departure& departure,
                        const Action& onLeft) {
        if (signal.frame->type == FrameType::FULL_PROBE) {
            m_fullAirtime = departure.airtime;
            m_fullBytes = mpduBytes;
            m_measuredAt = TimeFor(m_context.frameBytes);
        }
        m_context.ourLastBit = Max(m_context.ourLastBit, signal.end);
        m_context.hasBroadcast |= signal.frame->IsAboutBroadcast();
        m_listener.OnSent(signal, departure);
        if (onLeft) {
            onLeft();
        }
    }

    // Frames are taken from the PHY, since what a MAC passes up depends on its kind.
    void OnDecoded(ns3::Ptr<const ns3::Packet> packet, uint16_t, ns3::WifiTxVector, ns3::MpduInfo,
                   ns3::SignalNoiseDbm power, uint16_t) {
        if (const Signal signal = Notice(packet).signal; signal.frame && IsListening()) {
            meter.ClaimReception();
            if (signal.start < m_readyAt) { // it was still waking
                m_listener.OnMissed(*radio, signal, MRMC_ASLEEP);
            } else {
                m_listener.OnReceived(*radio, signal, power.signal);
            }
        }
    }

    void OnRxDrop(ns3::Ptr<const ns3::Packet> packet, ns3::WifiPhyRxfailureReason reason) {
        constexpr std::array BUSY{ns3::RXING,
                                  ns3::TXING,
                                  ns3::BUSY_DECODING_PREAMBLE,
                                  ns3::CHANNEL_SWITCHING,
                                  ns3::RECEPTION_ABORTED_BY_TX,
                                  ns3::PREAMBLE_DETECTION_PACKET_SWITCH};
        const bool wasAsleep = reason == ns3::SLEEPING || IsPoweredDown();
        OnLost(Notice(packet), wasAsleep ? MRMC_ASLEEP : MRMC_COLLIDED,
               wasAsleep || std::ranges::count(BUSY, reason));
    }

    void OnRxError(ns3::Ptr<const ns3::Packet> packet, double) {
        const Arrival arrival = Notice(packet);
        if (arrival.signal.frame) {
            meter.ClaimReception();
        }
        OnLost(arrival, MRMC_COLLIDED, false);
    }

    void OnLost(const Arrival& arrival, MrmcEventKind cause, bool isCertain) {
        const auto& [signal, overlaps] = arrival;
        // Of two that start together, the first fails before the second has been noticed.
        const auto earlier = std::exchange(m_lastLossAlone, std::nullopt);
        if (!IsListening()) {
            return;
        }
        if (earlier && overlaps && Abs(signal.start - earlier->start) < m_phy->GetSlot()) {
            m_listener.OnMissed(*radio, *earlier, MRMC_COLLIDED);
        }
        if (!signal.frame) {
            return;
        }
        m_listener.OnSensed(*radio, signal);
        if (isCertain || overlaps) {
            m_listener.OnMissed(*radio, signal, cause);
        } else {
            m_lastLossAlone = signal;
        }
    }

    bool IsListening() { return radio && State() == MRMC_ON; }

    Arrival Notice(ns3::Ptr<const ns3::Packet> packet) {
        const Signal signal = m_context.air.Of(packet->GetUid(), m_fullAirtime);
        m_hasMetOtherTraffic |= !signal.frame;
        return {signal, m_overlaps.Note(packet->GetUid(), signal)};
    }

    ns3::Ptr<ns3::WifiNetDevice> m_device;
    ns3::Ptr<ns3::WifiPhy> m_phy;
    DeviceContext& m_context;
    DeviceListener& m_listener;
    std::vector<std::pair<ns3::Ptr<const ns3::Packet>, std::optional<MacQueue::Leaving>>> m_leaving;
    double m_wantedMbps = 0;       // 0 for the device's own
    ns3::Ptr<RateOverride> m_rate; // once our frames have needed another mode than that
    ns3::Time m_fullAirtime;
    uint32_t m_fullBytes = 0; // with the MAC's own
    ns3::Time m_measuredAt;   // the time for a full frame's payload, at the rate of the measurement
    OverlapDetector m_overlaps;
    std::optional<Signal> m_lastLossAlone;
    bool m_hasMetOtherTraffic = false;
    enum { AWAKE, ASLEEP, POWERED_DOWN } m_rest = AWAKE; // by our schedule, not a scenario's
    ns3::Time m_wokeAt, m_readyAt;

  public: // after the members that they are made from
    const uint32_t node = m_device->GetNode()->GetId();
    PowerSupply supply{m_phy, m_context.power};
    EnergyMeter meter{m_phy, supply};
    MacQueue queue{m_device};
    InterfaceState ip{m_device};
};

} // namespace mrmc
