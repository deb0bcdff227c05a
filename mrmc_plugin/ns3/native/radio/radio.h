// A radio is one node's presence on one medium. A device that retunes leaves one radio for another,
// so a radio's number, node and channel never change.
#pragma once

#include "device.h"

#include "ns3/node-list.h"

#include <deque>

namespace mrmc {

struct Radio {
    uint32_t index;
    uint32_t node;
    Medium medium;
    Device* device; // the one that serves it, or did last
    MrmcRadio facts{};
    MrmcRadioCounters counters{};

    bool IsTuned() const { return device->radio == index; }
    bool IsOn() const { return IsTuned() && device->State() == MRMC_ON; }

    const MrmcRadio& Describe() {
        facts.state = IsTuned() ? device->State() : MRMC_TUNED_AWAY;
        if (IsTuned() && device->Exists()) {
            device->Describe(facts);
        }
        return facts;
    }

    MrmcRadioCounters TakeCounters() {
        if (IsTuned() && device->Exists()) {
            device->meter.BookTo(&counters);
        }
        return std::exchange(counters, {});
    }
};

// All radios that the simulation has had.
class Radios {
  public:
    Radios(DeviceContext& context, DeviceListener& listener)
        : m_context(context), m_listener(listener) {}

    std::deque<Radio> all;
    std::deque<Device> devices;
    std::map<uint32_t, std::vector<uint32_t>> byNode;
    std::map<uint32_t, Channel> labels; // by channel object, in a world that mrmc has built
    std::string leftOut; // a line for each device or node that the last scan could not use

    Radio& operator[](uint32_t index) { return all.at(index); }

    // The node's radio on that channel, or null.
    const Radio* Find(uint32_t node, Channel channel) {
        for (const uint32_t index : byNode[node]) {
            if (all[index].facts.channel == channel) {
                return &all[index];
            }
        }
        return nullptr;
    }

    // The rates that all radios on a channel have, slowest first. One that lacks a rate cannot
    // decode it either.
    std::vector<MrmcRateOffer> OffersOn(Channel channel) const {
        const Device* first = nullptr;
        std::map<double, ns3::WifiMode> shared;
        for (const Radio& radio : all) {
            if (radio.facts.channel == channel && radio.IsTuned() && radio.device->Exists()) {
                const auto own = LegacyModes(radio.device->NetDevice());
                if (!first) {
                    first = radio.device;
                    shared = own;
                }
                std::erase_if(shared, [&](const auto& one) { return !own.contains(one.first); });
            }
        }
        std::vector<MrmcRateOffer> offers;
        for (const auto& [rateMbps, mode] : shared) {
            offers.push_back(first->OfferAt(mode));
        }
        return offers;
    }

    // Whether an IP interface on this device sends through one of the radios.
    bool Serves(ns3::Ptr<ns3::NetDevice> device) const {
        const auto own = byNode.find(device->GetNode()->GetId());
        return own != byNode.end() && std::ranges::any_of(own->second, [&](uint32_t radio) {
                   return SendsThrough(device, all[radio].device->NetDevice());
               });
    }

    // Attaches to new devices, and notices the changes of which no PHY tells.
    void Scan() {
        leftOut.clear();
        for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node) {
            for (uint32_t i = 0; i < (*node)->GetNDevices(); ++i) {
                if (const auto wifi = ns3::DynamicCast<ns3::WifiNetDevice>((*node)->GetDevice(i))) {
                    const std::string why = Attach(wifi);
                    leftOut += why.empty() ? "" : why + "\n";
                }
            }
            leftOut +=
                byNode.contains((*node)->GetId()) ? "" : "nodes with no ad hoc or mesh radio\n";
        }
    }

    void Tune(Device& device) {
        device.ChooseMode();
        const Medium medium = Medium::Of(device.Phy());
        if (device.radio && all[*device.radio].medium == medium) {
            return;
        }
        device.radio.reset();
        Radio& radio = On(medium, device);
        if (!radio.IsTuned() || !radio.device->Exists()) {
            radio.device = &device;
            device.radio = radio.index;
        }
        device.meter.BookTo(device.radio ? &radio.counters : nullptr);
    }

  private:
    // Attaches to a device. Returns why it cannot be used, or an empty string.
    std::string Attach(ns3::Ptr<ns3::WifiNetDevice> wifi) {
        if (const std::string why = WhyUnusable(wifi); !why.empty()) {
            return why;
        }
        Device*& device = m_deviceOf[PeekPointer(wifi->GetPhy())];
        if (!device) {
            device = &devices.emplace_back(wifi, m_context, m_listener);
        }
        device->supply.Guard(m_context.ourLastBit);
        device->ip.Refresh();
        device->ip.WasSetDown(); // to note that it is up
        Tune(*device);
        return device->radio ? "" : "radios on a medium that their node already has";
    }

    Radio& On(const Medium& medium, Device& device) {
        std::vector<uint32_t>& own = byNode[device.node];
        for (uint32_t index : own) {
            if (all[index].medium == medium) {
                return all[index];
            }
        }
        const auto phy = device.Phy();
        const MrmcRadio facts{device.node,
                              LabelOf(medium, phy->GetChannelNumber()),
                              medium.channelObject,
                              phy->GetChannelNumber(),
                              double(phy->GetFrequency()),
                              double(phy->GetChannelWidth())};
        own.push_back(all.size());
        return all.emplace_back(Radio{own.back(), device.node, medium, &device, facts});
    }

    // A medium goes by the channel number of its first radio, plus 1000 for each repeat.
    Channel LabelOf(const Medium& medium, Channel number) {
        constexpr Channel STEP = 1000; // more than any channel number
        if (labels.contains(medium.channelObject)) {
            return labels[medium.channelObject];
        }
        if (!m_labelOf.contains(medium)) {
            m_labelOf[medium] = number + STEP * m_timesUsed[number]++;
        }
        return m_labelOf[medium];
    }

    std::map<Medium, Channel> m_labelOf;
    std::map<Channel, int> m_timesUsed; // by channel number
    DeviceContext& m_context;
    DeviceListener& m_listener;
    std::map<const ns3::WifiPhy*, Device*> m_deviceOf;
};

} // namespace mrmc
