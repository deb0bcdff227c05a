// Nodes in a row, 30 m apart by default, in as many shapes as the tests need.
#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/multi-model-spectrum-channel.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/propagation-module.h"
#include "ns3/spectrum-wifi-helper.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-remote-station-manager.h"
#include "ns3/yans-wifi-helper.h"

#include <fstream>
#include <thread>

using namespace ns3;

static void Chatter(Ptr<NetDevice> device) {
    device->Send(Create<Packet>(1000), device->GetBroadcast(), 0x0800);
    Simulator::Schedule(MilliSeconds(17), &Chatter, device);
}

static StringValue Tuning(const std::string& number, const std::string& width) {
    const std::string band = std::stoi(number) < 15 ? "BAND_2_4GHZ" : "BAND_5GHZ";
    return "{" + number + "," + width + "," + band + ",0}";
}

static void Compute() {
    for (const auto start = std::clock(); std::clock() - start < 1.5 * CLOCKS_PER_SEC;) {
    }
    std::cout << "computed" << std::endl;
}

int main(int argc, char* argv[]) {
    std::string standard = "a", channels = "36", mode, report, retune;
    bool spectrum = false;
    double stopS = 0, gapM = 30;
    CommandLine commandLine;
    commandLine.AddValue("standard", "a, b, g, n, p or ax, or one for each channel", standard);
    commandLine.AddValue("channels", "Every node has a radio on each, as in 36,40", channels);
    commandLine.AddValue("spectrum", "The Spectrum PHY, not Yans", spectrum);
    commandLine.AddValue("gap", "Between adjacent nodes, in metres", gapM);
    commandLine.AddValue("retune", "The channel that all radios go to at 5 s", retune);
    commandLine.AddValue("stop", "In seconds; 0 for never", stopS);
    commandLine.AddValue("mode", "Something unusual to do", mode);
    commandLine.AddValue("report", "A file to write after the run", report);
    commandLine.Parse(argc, argv);
    std::cout << "setting up" << std::endl;

    NodeContainer nodes(5);
    MobilityHelper mobility;
    mobility.SetPositionAllocator("ns3::GridPositionAllocator", "GridWidth", UintegerValue(99),
                                  "DeltaX", DoubleValue(gapM));
    mobility.Install(nodes);

    YansWifiPhyHelper yans;
    yans.SetChannel(YansWifiChannelHelper::Default().Create());
    const auto medium = CreateObject<MultiModelSpectrumChannel>();
    medium->AddPropagationLossModel(CreateObject<LogDistancePropagationLossModel>());
    medium->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    SpectrumWifiPhyHelper spectral;
    spectral.SetChannel(medium);
    WifiPhyHelper& phy = spectrum ? static_cast<WifiPhyHelper&>(spectral) : yans;

    const std::map<std::string, WifiStandard> standards{
        {"a", WIFI_STANDARD_80211a}, {"b", WIFI_STANDARD_80211b}, {"g", WIFI_STANDARD_80211g},
        {"n", WIFI_STANDARD_80211n}, {"p", WIFI_STANDARD_80211p}, {"ax", WIFI_STANDARD_80211ax}};
    WifiHelper wifi;
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager");
    WifiMacHelper mac;
    mac.SetType(mode == "stations" ? "ns3::StaWifiMac" : "ns3::AdhocWifiMac");
    NetDeviceContainer devices;
    std::istringstream numbers(mode == "wired" ? "" : channels);
    std::istringstream names(standard);
    for (std::string number; std::getline(numbers, number, ',');) {
        std::getline(names, standard, ','); // the last one stays
        wifi.SetStandard(standards.at(standard));
        phy.Set("ChannelSettings", Tuning(number, standard == "g" ? "20" : "0"));
        if (mode == "apart") {
            yans.SetChannel(YansWifiChannelHelper::Default().Create());
        }
        devices.Add(wifi.Install(phy, mac, nodes));
    }

    if (mode == "mixed") {
        NodeContainer others(2);
        mobility.Install(others);
        PointToPointHelper().Install(nodes.Get(0), others.Get(0));
        mac.SetType("ns3::ApWifiMac");
        wifi.Install(phy, mac, others.Get(1));
    } else if (mode == "chatter") {
        Simulator::Schedule(MilliSeconds(1), &Chatter, devices.Get(4));
    } else if (mode == "short-preamble") {
        for (auto device = devices.Begin(); device != devices.End(); ++device) {
            const auto manager = DynamicCast<WifiNetDevice>(*device)->GetRemoteStationManager();
            manager->SetShortPreambleEnabled(true);
        }
    } else if (mode == "abort") {
        Simulator::Schedule(Seconds(1), [] { NS_FATAL_ERROR("the disk is on fire"); });
    } else if (mode == "surprise") {
        Simulator::Schedule(Seconds(2), [] { Simulator::Stop(); });
    } else if (mode == "return") {
        return 3;
    } else if (mode == "slow") {
        Simulator::Schedule(Seconds(1), &Compute);
        std::atexit(&Compute);
    } else if (mode == "hang") {
        std::this_thread::sleep_for(std::chrono::minutes(5));
    }

    if (!retune.empty()) {
        Simulator::Schedule(Seconds(5), [&] {
            Config::Set("/NodeList/*/DeviceList/*/Phy/ChannelSettings", Tuning(retune, "20"));
        });
    }
    if (stopS > 0) {
        Simulator::Stop(Seconds(stopS));
    }
    Simulator::Run();
    std::cout << "after the run\n";
    if (!report.empty()) {
        static std::ofstream file(report);
        file << "written at exit";
    }
    Simulator::Destroy();
    if (mode == "twice") {
        Simulator::Run();
    }
}
