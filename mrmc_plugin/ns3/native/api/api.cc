// The plugin's only translation unit: each further one would parse ns-3's headers again.
#include "c_linkage.h"

#include "../channel/builder.h"
#include "../radio/bridged_radio.h"
#include "abort_trap.h"
#include "clock.h"
#include "plugin.h"

#include "ns3/config.h"
#include "ns3/rng-seed-manager.h"

#include <span>

namespace {

// Never freed: ns-3's objects call into them for as long as the process lives.
mrmc::Builder* builder;
mrmc::Plugin* plugin;
auto& bridged = *new std::deque<mrmc::BridgedRadio>;
auto& arrivals = *new std::deque<mrmc::BridgedRadio::Arrival>;

template <typename Row> uint64_t Lend(std::vector<Row> rows, const Row** out) {
    static std::vector<Row> lent;
    lent = std::move(rows);
    *out = lent.data();
    return lent.size();
}

void Unpack(const ns3::Vector& vector, double* xyz) {
    std::tie(xyz[0], xyz[1], xyz[2]) = std::tie(vector.x, vector.y, vector.z);
}

mrmc::Duration InSeconds(double timeS) {
    return mrmc::DurationOf(ns3::Seconds(timeS));
}

mrmc::Repair RepairOf(const MrmcRepair& given) {
    mrmc::Repair repair{.wait = InSeconds(given.wait_s),
                        .retry = InSeconds(given.retry_s),
                        .deadline = InSeconds(given.deadline_s),
                        .announceOn = {given.announce_on, given.announce_on + given.channel_count},
                        .announcements = given.announcements,
                        .patience = InSeconds(given.patience_s)};
    for (const MrmcHelper& one : std::span(given.helpers, given.helper_count)) {
        repair.helpers.push_back({mrmc::NameOf(one.node), one.channel, one.tries});
    }
    return repair;
}

} // namespace

void mrmc_init(uint64_t seed, MrmcHandOver handOver) {
    ns3::RngSeedManager::SetRun(seed);
    mrmc::Clock::handOver = handOver;
    mrmc::Clock::Install();
}

const char* mrmc_simulator_kind() {
    static std::string name;
    return (name = mrmc::Clock::BoundName()).c_str();
}

bool mrmc_set_default(const char* attribute, const char* value) {
    return ns3::Config::SetDefaultFailSafe(attribute, ns3::StringValue(value));
}

bool mrmc_set_path(const char* path, const char* value) {
    return ns3::Config::SetFailSafe(path, ns3::StringValue(value));
}

void mrmc_begin_scenario(MrmcPropagation propagation, const char* wifiMode, bool usesStockChannel) {
    builder = new mrmc::Builder(propagation, wifiMode, usesStockChannel);
}

uint32_t mrmc_add_node(double xM, double yM, double zM, double rangeM, bool moves) {
    return builder->AddNode({xM, yM, zM}, rangeM, moves);
}

uint32_t mrmc_add_medium(int32_t channel) {
    return builder->AddMedium(channel);
}

void mrmc_add_radio(uint32_t node, uint32_t medium, double txPowerDbm) {
    builder->AddRadio(node, medium, txPowerDbm);
}

void mrmc_add_link(uint32_t medium, uint32_t sender, uint32_t receiver, double delivery) {
    builder->AddLink(medium, sender, receiver, delivery);
}

void mrmc_move(double delayS, uint32_t node, const double* xyzM, const double* xyzMps) {
    ns3::Simulator::Schedule(ns3::Seconds(delayS), &mrmc::Builder::Move, builder, node,
                             ns3::Vector(xyzM[0], xyzM[1], xyzM[2]),
                             ns3::Vector(xyzMps[0], xyzMps[1], xyzMps[2]));
}

void mrmc_switch(double delayS, uint32_t radio, bool on) {
    ns3::Simulator::Schedule(ns3::Seconds(delayS), &mrmc::Device::Switch,
                             plugin->radios[radio].device, on);
}

void mrmc_attach(uint32_t frameBytes, const MrmcPowerProfile* power, uint64_t seed) {
    plugin = new mrmc::Plugin(frameBytes, *power, seed);
    if (builder) {
        plugin->radios.labels = builder->labels;
    }
}

void mrmc_scan() {
    plugin->radios.Scan();
    plugin->stacks.Scan();
    plugin->batteries.Scan();
}

uint32_t mrmc_radio_count() {
    return plugin->radios.all.size();
}

const char* mrmc_left_out() {
    return plugin->radios.leftOut.c_str();
}

bool mrmc_has_aborted() {
    return mrmc::AbortTrap::hasCaught;
}

uint64_t mrmc_scenario_seed() {
    return uint64_t(ns3::RngSeedManager::GetSeed()) << 32 ^ ns3::RngSeedManager::GetRun();
}

bool mrmc_open_capture(const char* path) {
    return plugin->context.capture.Open(path);
}

bool mrmc_close_capture() {
    return plugin->context.capture.Close();
}

MrmcRadio mrmc_radio(uint32_t radio) {
    return plugin->radios[radio].Describe();
}

bool mrmc_motion(uint32_t node, double* xyzM, double* xyzMps) {
    const auto mobility = ns3::NodeList::GetNode(node)->GetObject<ns3::MobilityModel>();
    if (mobility) {
        Unpack(mobility->GetPosition(), xyzM);
        Unpack(mobility->GetVelocity(), xyzMps);
    }
    return bool(mobility);
}

bool mrmc_can_move(uint32_t node) {
    const auto mobility = ns3::NodeList::GetNode(node)->GetObject<ns3::MobilityModel>();
    return mobility && !ns3::DynamicCast<ns3::ConstantPositionMobilityModel>(mobility);
}

MrmcRadioCounters mrmc_take_counters(uint32_t radio) {
    return plugin->radios[radio].TakeCounters();
}

uint64_t mrmc_take_link_counts(const MrmcLinkCount** out) {
    return Lend(plugin->links.Take(), out);
}

uint64_t mrmc_take_events(const MrmcEvent** out) {
    plugin->Settle();
    return Lend(plugin->log.Take(), out);
}

uint64_t mrmc_rate_offers(int32_t channel, const MrmcRateOffer** out) {
    return Lend(plugin->radios.OffersOn(channel), out);
}

void mrmc_use_rate(uint32_t radio, double rateMbps) {
    if (const mrmc::Radio& own = plugin->radios[radio]; own.IsTuned() && own.device->Exists()) {
        own.device->UseRate(rateMbps);
    }
}

double mrmc_probe(const uint32_t* radios, uint32_t count, uint32_t rounds, bool isShort) {
    mrmc::Prober::Senders senders;
    for (uint32_t radio : std::span(radios, count)) {
        senders.push_back(&plugin->radios[radio]);
    }
    const auto type = isShort ? mrmc::FrameType::SHORT_PROBE : mrmc::FrameType::FULL_PROBE;
    return plugin->prober.Start(senders, rounds, type).GetSeconds();
}

void mrmc_install_table(uint32_t node, uint32_t source, uint32_t version,
                        const MrmcForward* forward, uint32_t forwardCount, const MrmcAwait* awaits,
                        uint32_t awaitCount, const MrmcConfirm* confirmOrNull,
                        const MrmcRepair* repairOrNull) {
    mrmc::Table table;
    for (const MrmcForward& one : std::span(forward, forwardCount)) {
        table.forward.push_back({one.channel, one.slot});
    }
    for (const MrmcAwait& one : std::span(awaits, awaitCount)) {
        const bool isSameFrame = !table.repeat.empty() &&
                                 table.repeat.back().channel == one.channel &&
                                 table.repeat.back().slot == one.slot;
        if (!isSameFrame) {
            table.repeat.push_back({one.channel, one.slot, {}, one.repeat_limit});
        }
        table.repeat.back().children.push_back(mrmc::NameOf(one.child));
    }
    if (const MrmcConfirm* one = confirmOrNull) {
        table.confirm = {mrmc::NameOf(one->parent), one->channel, one->slot, one->at_once};
    }
    if (repairOrNull) {
        table.repair = RepairOf(*repairOrNull);
    }
    plugin->Node(node).forwarder.tables.Install(mrmc::NameOf(source), version, std::move(table));
}

void mrmc_use_plan(uint32_t source, uint32_t version, double slotS, uint32_t slotsPerCycle,
                   double jitterS) {
    plugin->Node(source).forwarder.startJitter = InSeconds(jitterS);
    plugin->Node(source).plan = {version, slotsPerCycle, InSeconds(slotS)};
}

void mrmc_use_rule(double backoffS, MrmcOnFrame onFrame, MrmcOnTimer onTimer) {
    plugin->UseRule(InSeconds(backoffS), onFrame, onTimer);
}

void mrmc_add_repair_to_rule(uint32_t node, uint32_t source, const MrmcRepair* repair) {
    plugin->Node(node).forwarder.rule.repair[mrmc::NameOf(source)] = RepairOf(*repair);
}

uint32_t mrmc_broadcast(uint32_t source, const char* payload, uint32_t length, double nextInS) {
    const auto declared = nextInS < 0 ? std::nullopt : std::optional(InSeconds(nextInS));
    return plugin->Node(source).Broadcast({payload, length}, plugin->context.frameBytes, declared);
}

uint64_t mrmc_offered_frame(const char** out) {
    const std::string bytes = mrmc::Pack(*plugin->offered);
    return Lend(std::vector(bytes.begin(), bytes.end()), out);
}

uint64_t mrmc_channels(uint32_t node, const int32_t** out) {
    return Lend(plugin->Node(node).Channels(), out);
}

MrmcRadioKind mrmc_radio_kind(uint32_t node, int32_t channel) {
    const mrmc::Radio* radio = plugin->radios.Find(node, channel);
    return radio && radio->device->Exists() ? radio->device->Kind() : MrmcRadioKind{};
}

void mrmc_send(uint32_t node, const char* frame, uint32_t length) {
    plugin->SendForProtocol(node, mrmc::Unpack({frame, length}).value());
}

void mrmc_take_rebuilt(uint32_t node, const char* frame, uint32_t length) {
    plugin->Node(node).forwarder.TakeRebuilt(mrmc::Unpack({frame, length}).value());
}

void mrmc_start_timer(uint32_t node, double delayS, uint64_t timer) {
    mrmc::TxScheduler::StartTimer(ns3::Seconds(delayS), node, [=] { plugin->Fire(timer); });
}

void mrmc_set_busy(uint32_t node, bool isBusy) {
    plugin->Node(node).SetBusy(isBusy);
}

void mrmc_use_control(MrmcOnFrame onFrame, MrmcOnTimer onTimer) {
    plugin->UseControl(onFrame, onTimer);
}

void mrmc_start_control_timer(uint32_t node, double delayS, uint64_t timer) {
    mrmc::TxScheduler::StartTimer(ns3::Seconds(delayS), node,
                                  [=] { plugin->FireForControl(timer); });
}

void mrmc_forget_tables(uint32_t node, uint32_t source) {
    plugin->Node(node).forwarder.tables.Forget(mrmc::NameOf(source));
}

uint32_t mrmc_frame_bytes() {
    return plugin->context.frameBytes;
}

void mrmc_carry(const uint16_t* ports, uint32_t count, bool relays, uint32_t frameBytes) {
    plugin->context.frameBytes = frameBytes ? frameBytes : plugin->context.frameBytes;
    plugin->carriage.Begin({ports, ports + count});
    plugin->carriage.broadcast = nullptr;
    if (relays) {
        plugin->carriage.broadcast = [](uint32_t source, const mrmc::CarriedPacket& packet) {
            plugin->Node(source).Carry(packet);
        };
    }
}

uint64_t mrmc_senders(const MrmcSender** out) {
    return Lend(plugin->carriage.Senders(), out);
}

MrmcOwnFlows mrmc_own_flows() {
    return plugin->stacks.OwnFlowTotals();
}

void mrmc_bridge(const MrmcPowerProfile* power) {
    for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node) {
        for (uint32_t i = 0; i < (*node)->GetNDevices(); ++i) {
            const auto device = ns3::DynamicCast<ns3::WifiNetDevice>((*node)->GetDevice(i));
            bridged.emplace_back(bridged.size(), device, *power, arrivals);
        }
    }
}

void mrmc_bridged_address(uint32_t radio, uint8_t* address) {
    bridged.at(radio).Address().CopyTo(address);
}

void mrmc_bridged_send(uint32_t radio, const uint8_t* frame, uint32_t length) {
    bridged.at(radio).Send(frame, length);
}

uint64_t mrmc_take_arrivals(const MrmcArrival** out) {
    static std::deque<mrmc::BridgedRadio::Arrival> lent;
    lent = std::exchange(arrivals, {});
    std::vector<MrmcArrival> rows;
    for (const auto& [radio, time, frame] : lent) {
        rows.push_back({radio, time.GetSeconds(), frame.data(), uint32_t(frame.size())});
    }
    return Lend(std::move(rows), out);
}

MrmcRadioCounters mrmc_bridged_counters(uint32_t radio) {
    return bridged.at(radio).Counters();
}

void mrmc_use_sleep(const MrmcSleep* settings) {
    constexpr double PERIODS_TRACED = 3; // results show only the first broadcast's spans
    plugin->sleep.Configure(*settings);
    plugin->context.traceAwakeUntil =
        ns3::Simulator::Now() + ns3::Seconds(PERIODS_TRACED * settings->period_s);
}

void mrmc_install_listening(uint32_t node, uint32_t source, uint32_t version,
                            const MrmcWindow* windows, uint32_t count, double cycleS,
                            uint32_t cycles) {
    plugin->sleep.Install(node, source, version,
                          {{windows, windows + count}, ns3::Seconds(cycleS), cycles});
}

double mrmc_period(uint32_t node) {
    return plugin->sleep.Period(node).GetSeconds();
}

uint64_t mrmc_take_awake_spans(const MrmcAwakeSpan** out) {
    return Lend(std::exchange(plugin->context.awakeSpans, {}), out);
}

void mrmc_use_batteries(double capacityJ) {
    plugin->batteries.Use(capacityJ);
}

double mrmc_battery_left(uint32_t node) {
    return plugin->batteries.LeftJ(node);
}

double mrmc_flat_after(uint32_t node) {
    return plugin->batteries.FlatAfterS(node);
}

double mrmc_now() {
    return ns3::Simulator::Now().GetSeconds();
}

bool mrmc_run_until(double timeS, double wallBudgetS) {
    const auto run = [=] {
        return mrmc::Clock::Current().RunUntil(ns3::Seconds(timeS),
                                               std::chrono::duration<double>(wallBudgetS));
    };
    // In a world of our own, an abort is our fault. Before a broadcast, there is nothing to keep.
    return builder ? run() : mrmc::AbortTrap::Run(run, plugin->context.hasBroadcast);
}

void mrmc_pause() {
    mrmc::Clock::Current().Pause();
}

double mrmc_next_event() {
    const auto next = mrmc::Clock::Current().NextEvent();
    return next ? next->GetSeconds() : INFINITY;
}

bool mrmc_is_quiet() {
    return plugin->Settle();
}

bool mrmc_may_repair() {
    return plugin->MayRepair();
}

double mrmc_scenario_end() {
    const auto stop = mrmc::Clock::Current().NextStop();
    return stop ? stop->GetSeconds() : INFINITY;
}

bool mrmc_scenario_has_stopped() {
    return mrmc::Clock::Current().scenarioHasStopped;
}

void mrmc_ignore_scenario_stop() {
    mrmc::Clock::Current().ignoresStop = true;
}
