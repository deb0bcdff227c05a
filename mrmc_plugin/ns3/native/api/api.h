// The interface between Python and the plugin. cffi reads this file as it stands, so it is plain C
// with no preprocessor line, and C++ includes it through c_linkage.h.
// Nodes are named by their ns-3 ids, and radios by their place in the order of mrmc_radio.

typedef enum { MRMC_DISK, MRMC_LOG_DISTANCE, MRMC_NAKAGAMI, MRMC_LINKS } MrmcPropagation;

typedef struct {
    double value;
    bool is_set; // by the experiment, so that it prevails over a scenario's own
} MrmcSetting;

typedef struct {
    MrmcSetting supply_v;
    MrmcSetting idle_current_a;
    MrmcSetting rx_current_a;
    MrmcSetting sleep_current_a;
    MrmcSetting amplifier_efficiency;
} MrmcPowerProfile;

// A radio that sleeps is on.
typedef enum {
    MRMC_ON,
    MRMC_OFF,
    MRMC_TUNED_AWAY,
    MRMC_IP_DOWN,
    MRMC_FLAT,
    MRMC_FLAT_BUT_ON
} MrmcRadioState;

// A radio's settings and state.
typedef struct {
    uint32_t node;
    int32_t channel;         // as frames and reports name it
    uint32_t channel_object; // radios that share this, and are tuned alike, share a medium
    uint32_t channel_number;
    double frequency_mhz;
    double width_mhz;
    MrmcRadioState state;
    double tx_power_dbm;
    double tx_supply_w;
    double rate_mbps;       // of our frames
    double frame_airtime_s; // of the last full probe; 0 before the first
    double short_airtime_s;
    double longest_access_s;
    uint32_t retunes; // of its device, so far
    bool has_met_other_traffic;
    bool has_own_energy_model;
} MrmcRadio;

// As RadioKind in control/notes.py.
typedef struct {
    double rate_mbps;
    double supply_w;
    double frame_airtime_s;
    double short_airtime_s;
    double longest_access_s;
} MrmcRadioKind;

typedef struct {
    double rate_mbps;
    double frame_airtime_s;
    double width_mhz;
} MrmcRateOffer;

typedef struct {
    uint64_t frames_sent;
    uint64_t frames_received;
    double tx_airtime_s;
    double tx_energy_j;
    double probe_energy_j;
    double rx_energy_j;
    double idle_energy_j;
    double sleep_energy_j;
    double other_traffic_energy_j;
    double on_s;
    uint64_t probes_sent;
    uint64_t tx_bytes;
    uint64_t messages_sent;
    uint64_t control_bytes;
    double control_energy_j;
    uint64_t messages_dropped;
} MrmcRadioCounters;

typedef struct {
    uint32_t sender;
    uint32_t receiver; // the sender itself, for the numbers sent
    uint32_t short_frames;
    uint32_t full_frames;
    uint32_t short_collided;
    uint32_t full_collided;
    double signal_sum_dbm;
} MrmcLinkCount;

typedef enum {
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
} MrmcEventKind;

// Something that happened to one broadcast at one radio.
typedef struct {
    MrmcEventKind kind;
    uint32_t source;
    uint32_t sequence;
    uint32_t radio;
    uint32_t sender;
    double time_s;
    double airtime_s;
    double queued_s;
    double energy_j;
} MrmcEvent;

// The broadcast datagrams that a program has sent from one node to one UDP port.
typedef struct {
    uint32_t node;
    uint32_t port;
    double first_s;
    double last_s;
    uint32_t datagrams;
    uint32_t most_frames;        // that one of them takes
    uint32_t longest_part_bytes; // in one frame
} MrmcSender;

// A program's unicast packets.
typedef struct {
    uint64_t sent;
    uint64_t received;
    double delay_sum_s;
    double last_sent_s;
} MrmcOwnFlows;

// An Ethernet frame that a bridged radio has received.
typedef struct {
    uint32_t radio;
    double time_s;
    const char* frame;
    uint32_t length;
} MrmcArrival;

typedef struct {
    int32_t channel;
    uint32_t slot;
} MrmcForward;

// The frame on `channel` in `slot` is repeated until `child` confirms.
typedef struct {
    int32_t channel;
    uint32_t slot;
    uint32_t child;
    uint32_t repeat_limit;
} MrmcAwait;

typedef struct {
    uint32_t parent;
    int32_t channel;
    uint32_t slot;
    bool at_once; // or else only when a repeat asks for it
} MrmcConfirm;

typedef struct {
    uint32_t node;
    int32_t channel;
    uint32_t tries;
} MrmcHelper;

// As Repair in model/table.py.
typedef struct {
    const MrmcHelper* helpers;
    uint32_t helper_count;
    double wait_s;
    double retry_s;
    double deadline_s;
    const int32_t* announce_on;
    uint32_t channel_count;
    uint32_t announcements;
    double patience_s;
} MrmcRepair;

typedef struct {
    double period_s; // 0: radios do not sleep
    double drift_ppm;
    double guard_s; // negative: as drift and depth call for
    double wake_s;
    double wake_energy_j;
    double power_up_s;
    bool switch_off_unused;
} MrmcSleep;

typedef enum { MRMC_FOR_THE_BROADCAST, MRMC_FOR_REPLIES, MRMC_FOR_REPEATS } MrmcWindowKind;

// Times count from the start of a period.
typedef struct {
    MrmcWindowKind kind;
    uint32_t radio;
    double start_s;
    double end_s;
} MrmcWindow;

typedef struct {
    uint32_t radio;
    double start_s;
    double end_s;
} MrmcAwakeSpan;

// Gives a node's protocol a frame, which mrmc_offered_frame lends. All who hear one transmission
// get the same `transmission`, which is 0 for the node's own broadcast.
typedef void (*MrmcOnFrame)(uint32_t node, uint64_t transmission, double signal_dbm);
typedef void (*MrmcOnTimer)(uint64_t timer);

// Called in place of a scenario's Simulator::Run, and ahead of its Simulator::Destroy.
typedef enum { MRMC_RUN, MRMC_DESTROY } MrmcSimulatorCall;
typedef void (*MrmcHandOver)(MrmcSimulatorCall);

// First of all
void mrmc_init(uint64_t seed, MrmcHandOver hand_over);
const char* mrmc_simulator_kind(void); // the one asked for last
bool mrmc_set_default(const char* attribute, const char* value);
bool mrmc_set_path(const char* path, const char* value);

// Building a scenario
void mrmc_begin_scenario(MrmcPropagation propagation, const char* wifi_mode,
                         bool uses_stock_channel);
uint32_t mrmc_add_node(double x_m, double y_m, double z_m, double range_m, bool moves);
uint32_t mrmc_add_medium(int32_t channel);
void mrmc_add_radio(uint32_t node, uint32_t medium, double tx_power_dbm);
void mrmc_add_link(uint32_t medium, uint32_t sender, uint32_t receiver, double delivery);

// Changing the world, `delay_s` from now
void mrmc_move(double delay_s, uint32_t node, const double* xyz_m, const double* xyz_mps);
void mrmc_switch(double delay_s, uint32_t radio, bool on);

// Reading the simulation. A pointer that is returned is valid until the next such call.
void mrmc_attach(uint32_t frame_bytes, const MrmcPowerProfile* power, uint64_t seed);
void mrmc_scan(void);
uint32_t mrmc_radio_count(void);
const char* mrmc_left_out(void); // by the last scan, a line for each
// After an abort the figures can still be read, but the simulation must not run again.
bool mrmc_has_aborted(void);
uint64_t mrmc_scenario_seed(void); // ns-3's seed and run, mixed
bool mrmc_open_capture(const char* path);
bool mrmc_close_capture(void);
MrmcRadio mrmc_radio(uint32_t radio);
bool mrmc_motion(uint32_t node, double* xyz_m, double* xyz_mps);
bool mrmc_can_move(uint32_t node);
MrmcRadioCounters mrmc_take_counters(uint32_t radio);
uint64_t mrmc_take_link_counts(const MrmcLinkCount** out);
uint64_t mrmc_take_events(const MrmcEvent** out);

// Sending
uint64_t mrmc_rate_offers(int32_t channel, const MrmcRateOffer** out);
void mrmc_use_rate(uint32_t radio, double rate_mbps); // 0 for its own
double mrmc_probe(const uint32_t* radios, uint32_t count, uint32_t rounds, bool is_short);
void mrmc_install_table(uint32_t node, uint32_t source, uint32_t version,
                        const MrmcForward* forward, uint32_t forward_count, const MrmcAwait* awaits,
                        uint32_t await_count, const MrmcConfirm* confirm_or_null,
                        const MrmcRepair* repair_or_null);
// Version 0 ends the use of a plan.
void mrmc_use_plan(uint32_t source, uint32_t version, double slot_s, uint32_t slots_per_cycle,
                   double jitter_s);
// Without `on_frame`, nodes flood.
void mrmc_use_rule(double backoff_s, MrmcOnFrame on_frame, MrmcOnTimer on_timer);
void mrmc_add_repair_to_rule(uint32_t node, uint32_t source, const MrmcRepair* repair);
// `next_in_s` is negative where the sender declares nothing.
uint32_t mrmc_broadcast(uint32_t source, const char* payload, uint32_t length, double next_in_s);

// For a node's protocol. Frames are the bytes of protocol/wire_format.h.
uint64_t mrmc_offered_frame(const char** out);
uint64_t mrmc_channels(uint32_t node, const int32_t** out);
MrmcRadioKind mrmc_radio_kind(uint32_t node, int32_t channel);
void mrmc_send(uint32_t node, const char* frame, uint32_t length);
void mrmc_take_rebuilt(uint32_t node, const char* frame, uint32_t length);
void mrmc_start_timer(uint32_t node, double delay_s, uint64_t timer);
void mrmc_set_busy(uint32_t node, bool is_busy); // it then stays awake, and is not quiet

// For control, which also has the functions above. Using it, or none, drops all tables and plans.
void mrmc_use_control(MrmcOnFrame on_frame, MrmcOnTimer on_timer);
void mrmc_start_control_timer(uint32_t node, double delay_s, uint64_t timer);
void mrmc_forget_tables(uint32_t node, uint32_t source);
uint32_t mrmc_frame_bytes(void);

// A program's own traffic. Without `relays`, its datagrams to these ports go nowhere. Unless
// `frame_bytes` is 0, it replaces that of mrmc_attach.
void mrmc_carry(const uint16_t* ports, uint32_t count, bool relays, uint32_t frame_bytes);
uint64_t mrmc_senders(const MrmcSender** out);
MrmcOwnFlows mrmc_own_flows(void);

// In place of mrmc_attach: a built scenario's radios serve real interfaces, in the order of
// mrmc_add_radio.
void mrmc_bridge(const MrmcPowerProfile* power);
void mrmc_bridged_address(uint32_t radio, uint8_t* address);
void mrmc_bridged_send(uint32_t radio, const uint8_t* frame, uint32_t length);
uint64_t mrmc_take_arrivals(const MrmcArrival** out);
MrmcRadioCounters mrmc_bridged_counters(uint32_t radio);

// Sleep
void mrmc_use_sleep(const MrmcSleep* settings);
void mrmc_install_listening(uint32_t node, uint32_t source, uint32_t version,
                            const MrmcWindow* windows, uint32_t count, double cycle_s,
                            uint32_t cycles);
double mrmc_period(uint32_t node); // of the node's own clock, in true seconds
uint64_t mrmc_take_awake_spans(const MrmcAwakeSpan** out); // of the first few periods

// Batteries
void mrmc_use_batteries(double capacity_j);
double mrmc_battery_left(uint32_t node); // in joules; infinite if it has no battery
double mrmc_flat_after(uint32_t node);   // how long its battery lasted; infinite if it is not flat

// Time
double mrmc_now(void);
bool mrmc_run_until(double time_s, double wall_budget_s);
void mrmc_pause(void);        // mrmc_run_until returns after the present event
double mrmc_next_event(void); // its time; infinite if there is none
bool mrmc_is_quiet(void);
bool mrmc_may_repair(void);
double mrmc_scenario_end(void); // its next stop; infinite if it has named none
bool mrmc_scenario_has_stopped(void);
void mrmc_ignore_scenario_stop(void);
