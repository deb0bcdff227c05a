// The C interface that Python calls. structs.py mirrors its structs, and library.py its signatures.
// Nodes are named by their ns-3 ids, and radios by their place in the order of mrmc_radio.
#pragma once

#include <cstdint>

extern "C" {

enum MrmcPropagation : int32_t { MRMC_DISK, MRMC_LOG_DISTANCE, MRMC_NAKAGAMI, MRMC_LINKS };

struct MrmcSetting {
    double value;
    bool isSet; // by the experiment, so that it prevails over a scenario's own
};

struct MrmcPowerProfile {
    MrmcSetting supplyV;
    MrmcSetting idleCurrentA;
    MrmcSetting rxCurrentA;
    MrmcSetting sleepCurrentA;
    MrmcSetting amplifierEfficiency;
};

// A radio that sleeps is on.
enum MrmcRadioState : int32_t {
    MRMC_ON,
    MRMC_OFF,
    MRMC_TUNED_AWAY,
    MRMC_IP_DOWN,
    MRMC_FLAT,
    MRMC_FLAT_BUT_ON
};

struct MrmcRadio {
    uint32_t node;
    int32_t channel;        // as frames and reports name it
    uint32_t channelObject; // radios share a medium when this and their tuning are the same
    double tuning;
    uint32_t channelNumber;
    double frequencyMhz;
    double widthMhz;
    MrmcRadioState state;
    double txPowerDbm;
    double txSupplyW;
    double rateMbps;      // of our frames
    double frameAirtimeS; // of the last full frame sent; 0 before the first
    double shortAirtimeS;
    double longestAccessS;
    uint32_t retunes; // of its device, so far
    bool hasMetOtherTraffic;
    bool hasOwnEnergyModel;
};

struct MrmcRateOffer {
    double rateMbps;
    double frameAirtimeS;
    double widthMhz;
};

struct MrmcRadioCounters {
    uint64_t framesSent;
    uint64_t framesReceived;
    double txAirtimeS;
    double txEnergyJ;
    double probeEnergyJ;
    double rxEnergyJ;
    double idleEnergyJ;
    double sleepEnergyJ;
    double otherTrafficEnergyJ;
    double onS;
    uint64_t probesSent;
};

struct MrmcLinkCount {
    uint32_t sender;
    uint32_t receiver; // the sender itself, for the numbers sent
    uint32_t probes;   // every frame but the data frames
    uint32_t shortFrames;
    uint32_t fullFrames;
    uint32_t shortCollided;
    uint32_t fullCollided;
    double signalSumDbm;
};

enum MrmcEventKind : int32_t {
    MRMC_STARTED,
    MRMC_SENT,
    MRMC_FIRST_RECEIVED,
    MRMC_COLLIDED,
    MRMC_DOWN,
    MRMC_CONFIRMATION_SENT,
    MRMC_DROPPED,
    MRMC_ASLEEP,
    MRMC_REQUEST_SENT,
    MRMC_ANNOUNCEMENT_SENT, // or a pause notice
    MRMC_REPLIED,           // follows the reply's MRMC_SENT
    MRMC_DUE_DECLARED,
    MRMC_DUE_ESTIMATED
};

struct MrmcEvent {
    MrmcEventKind kind;
    uint32_t source;
    uint32_t sequence;
    uint32_t radio;
    uint32_t sender;
    double timeS;
    double airtimeS;
    double queuedS;
    double energyJ;
};

// The broadcast datagrams that a program has sent from one node to one UDP port.
struct MrmcSender {
    uint32_t node;
    uint32_t port;
    double firstS;
    double lastS;
    uint32_t datagrams;
    uint32_t mostFrames;       // that one of them takes
    uint32_t longestPartBytes; // in one frame
};

// A program's unicast packets.
struct MrmcOwnFlows {
    uint64_t sent;
    uint64_t received;
    double delaySumS;
    double lastSentS;
};

// An Ethernet frame that a bridged radio has received.
struct MrmcArrival {
    uint32_t radio;
    double timeS;
    const char* frame;
    uint32_t length;
};

struct MrmcForward {
    int32_t channel;
    uint32_t slot;
};

// The frame on `channel` in `slot` is repeated until `child` confirms.
struct MrmcAwait {
    int32_t channel;
    uint32_t slot;
    uint32_t child;
    uint32_t repeatLimit;
};

struct MrmcConfirm {
    uint32_t parent;
    int32_t channel;
    uint32_t slot;
    bool atOnce; // or else only when a repeat asks for it
};

struct MrmcHelper {
    uint32_t node;
    int32_t channel;
    uint32_t tries;
};

// As Repair in model/table.py.
struct MrmcRepair {
    const MrmcHelper* helpers;
    uint32_t helperCount;
    double waitS;
    double retryS;
    double deadlineS;
    const int32_t* announceOn;
    uint32_t channelCount;
    uint32_t announcements;
    double patienceS;
};

struct MrmcSleep {
    double periodS; // 0: radios do not sleep
    double driftPpm;
    double guardS; // negative: as drift and depth call for
    double wakeS;
    double wakeEnergyJ;
    double powerUpS;
    bool switchesOffUnused;
};

enum MrmcWindowKind : int32_t { MRMC_FOR_THE_BROADCAST, MRMC_FOR_REPLIES, MRMC_FOR_REPEATS };

// Times count from the start of a period.
struct MrmcWindow {
    MrmcWindowKind kind;
    uint32_t radio;
    double startS;
    double endS;
};

struct MrmcAwakeSpan {
    uint32_t radio;
    double startS;
    double endS;
};

constexpr int32_t MRMC_UNDECIDED = -1; // ask again after the next copy

// Points `chosen` at the channels on which `node` relays, and returns how many they are. Each copy
// that it has heard is packed as a count of numbers, and then a node and a channel for its sender
// and for each entry of its history.
using MrmcDecide = int32_t (*)(uint32_t node, const int32_t* copies, uint32_t length,
                               const int32_t** chosen);

// Called in place of a scenario's Simulator::Run, and ahead of its Simulator::Destroy.
enum MrmcSimulatorCall : int32_t { MRMC_RUN, MRMC_DESTROY };
using MrmcHandOver = void (*)(MrmcSimulatorCall);

// First of all
void mrmc_init(uint64_t seed, MrmcHandOver handOver);
const char* mrmc_simulator_kind(); // the one asked for last
bool mrmc_set_default(const char* attribute, const char* value);
bool mrmc_set_path(const char* path, const char* value);

// Building a scenario
void mrmc_begin_scenario(MrmcPropagation propagation, const char* wifiMode, bool usesStockChannel);
uint32_t mrmc_add_node(double xM, double yM, double zM, double rangeM, bool moves);
uint32_t mrmc_add_medium(int32_t channel);
void mrmc_add_radio(uint32_t node, uint32_t medium, double txPowerDbm);
void mrmc_add_link(uint32_t medium, uint32_t sender, uint32_t receiver, double delivery);

// Changing the world, `delayS` from now
void mrmc_move(double delayS, uint32_t node, const double* xyzM, const double* xyzMps);
void mrmc_switch(double delayS, uint32_t radio, bool on);

// Reading the simulation. A pointer that is returned is valid until the next such call.
void mrmc_attach(uint32_t frameBytes, const MrmcPowerProfile* power, uint64_t seed);
void mrmc_scan();
uint32_t mrmc_radio_count();
const char* mrmc_left_out(); // by the last scan, a line for each
// After an abort the figures can still be read, but the simulation must not run again.
bool mrmc_has_aborted();
uint64_t mrmc_scenario_seed(); // ns-3's seed and run, mixed
bool mrmc_open_capture(const char* path);
bool mrmc_close_capture();
void mrmc_radio(uint32_t radio, MrmcRadio* out);
bool mrmc_motion(uint32_t node, double* xyzM, double* xyzMps);
bool mrmc_can_move(uint32_t node);
void mrmc_take_counters(uint32_t radio, MrmcRadioCounters* out);
uint64_t mrmc_take_link_counts(const MrmcLinkCount** out);
uint64_t mrmc_take_events(const MrmcEvent** out);

// Sending
uint64_t mrmc_rate_offers(int32_t channel, const MrmcRateOffer** out);
void mrmc_use_rate(uint32_t radio, double rateMbps); // 0 for its own
double mrmc_probe(const uint32_t* radios, uint32_t count, uint32_t rounds, bool isShort);
void mrmc_install_table(uint32_t node, uint32_t source, uint32_t version,
                        const MrmcForward* forward, uint32_t forwardCount, const MrmcAwait* awaits,
                        uint32_t awaitCount, const MrmcConfirm* confirmOrNull,
                        const MrmcRepair* repairOrNull);
// Version 0 ends the use of a plan.
void mrmc_use_plan(uint32_t source, uint32_t version, double slotS, uint32_t slotsPerCycle,
                   double jitterS);
void mrmc_use_rule(double backoffS, MrmcDecide decide, bool onlyPrunes);
void mrmc_add_repair_to_rule(uint32_t node, uint32_t source, const MrmcRepair* repair);
// `nextInS` is negative where the sender declares nothing.
uint32_t mrmc_broadcast(uint32_t source, double nextInS);

// A program's own traffic. Without `relays`, its datagrams to these ports go nowhere. Unless
// `frameBytes` is 0, it replaces that of mrmc_attach.
void mrmc_carry(const uint16_t* ports, uint32_t count, bool relays, uint32_t frameBytes);
uint64_t mrmc_senders(const MrmcSender** out);
void mrmc_own_flows(MrmcOwnFlows* out);

// In place of mrmc_attach: a built scenario's radios serve real interfaces, in the order of
// mrmc_add_radio.
void mrmc_bridge(const MrmcPowerProfile* power);
void mrmc_bridged_address(uint32_t radio, uint8_t* address);
void mrmc_bridged_send(uint32_t radio, const uint8_t* frame, uint32_t length);
uint64_t mrmc_take_arrivals(const MrmcArrival** out);
void mrmc_bridged_counters(uint32_t radio, MrmcRadioCounters* out);

// Sleep
void mrmc_use_sleep(const MrmcSleep* settings);
void mrmc_install_listening(uint32_t node, uint32_t source, uint32_t version,
                            const MrmcWindow* windows, uint32_t count, double cycleS,
                            uint32_t cycles);
double mrmc_period(uint32_t node); // of the node's own clock, in true seconds
uint64_t mrmc_take_awake_spans(const MrmcAwakeSpan** out); // of the first few periods

// Batteries
void mrmc_use_batteries(double capacityJ);
double mrmc_flat_after(uint32_t node); // how long its battery lasted; infinite if it is not flat

// Time
double mrmc_now();
bool mrmc_run_until(double timeS, double wallBudgetS);
double mrmc_next_event(); // its time; infinite if there is none
bool mrmc_is_quiet();
bool mrmc_may_repair();
double mrmc_scenario_end(); // its next stop; infinite if it has named none
bool mrmc_scenario_has_stopped();
void mrmc_ignore_scenario_stop();
}
