// What a device tells of, and what all devices share.
#pragma once

#include "../api/c_linkage.h"
#include "capture.h"
#include "signals.h"

namespace mrmc {

class Device;

struct Departure {
    ns3::Time airtime, queued;
    double energyJ = 0;
    uint32_t bytes = 0; // above the MAC
    // A data frame's further part, which serves a plan.
    uint32_t planBytes = 0;
    double planJ = 0;
};

// Each signal that it is told of holds one of our frames.
class DeviceListener {
  public:
    virtual ~DeviceListener() = default;
    virtual void OnRetuned(Device& device) = 0;
    virtual void OnSwitchedOn(Device& device) = 0;
    virtual void OnSent(const Signal& signal, const Departure& departure) = 0;
    virtual void OnReceived(uint32_t radio, const Signal& signal, double signalDbm) = 0;
    // The frame's signal reached the radio, which could not decode it.
    virtual void OnSensed(uint32_t radio, const Signal& signal) = 0;
    // Follows OnSensed, if the signal was not at fault. `cause` is MRMC_COLLIDED or MRMC_ASLEEP.
    virtual void OnMissed(uint32_t radio, const Signal& signal, MrmcEventKind cause) = 0;
};

struct DeviceContext {
    uint32_t frameBytes;
    MrmcPowerProfile power;
    AirLog air;
    Capture capture;
    ns3::Time ourLastBit = ns3::Seconds(-1); // when the latest of our frames ends
    bool hasBroadcast = false;               // a frame about a broadcast has left
    uint64_t transmissions = 0;
    ns3::Time traceAwakeUntil{};
    std::vector<MrmcAwakeSpan> awakeSpans{};
};

} // namespace mrmc
