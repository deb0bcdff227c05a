// Three nodes in a row, 40 m apart, so that only adjacent ones hear each other. Then `what`
// happens.
#include "ns3/basic-energy-harvester-helper.h"
#include "ns3/basic-energy-source-helper.h"
#include "ns3/core-module.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4.h"
#include "ns3/ipv6-address-helper.h"
#include "ns3/ipv6.h"
#include "ns3/mobility-helper.h"
#include "ns3/multi-model-spectrum-channel.h"
#include "ns3/propagation-delay-model.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/simple-net-device-helper.h"
#include "ns3/spectrum-wifi-helper.h"
#include "ns3/wifi-net-device.h"
#include "ns3/wifi-radio-energy-model-helper.h"
#include "ns3/yans-wifi-helper.h"

#include <fstream>
#include <random>
#include <thread>

using namespace ns3;

static std::string what, setting;
static int heard = 0;
static NodeContainer nodes;
static NetDeviceContainer radios;
static Ptr<YansWifiChannel> air;
static energy::DeviceEnergyModelContainer meters;

static Ptr<WifiPhy> Phy(uint32_t radio) {
    return DynamicCast<WifiNetDevice>(radios.Get(radio))->GetPhy();
}

static void Place(uint32_t node, double xM) {
    nodes.Get(node)->GetObject<MobilityModel>()->SetPosition({xM, 0, 0});
}

static void At(double timeS, std::function<void()> action) {
    Simulator::Schedule(Seconds(timeS) - Now(), action);
}

static void Every(Time period, std::function<void()> action) {
    action();
    Simulator::Schedule(period, [=] { Every(period, action); });
}

static void AddNode() {
    const uint32_t node = nodes.GetN();
    nodes.Create(1);
    MobilityHelper().Install(nodes.Get(node));
    Place(node, 40 * node);
    WifiHelper wifi;
    wifi.SetStandard(what == "widths" ? WIFI_STANDARD_80211n
                     : what == "vht"  ? WIFI_STANDARD_80211ac
                                      : WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager");
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    if (what != "widths") {
        YansWifiPhyHelper phy;
        phy.SetChannel(air);
        radios.Add(wifi.Install(phy, mac, nodes.Get(node)));
        return;
    }
    static const auto spectrum = CreateObject<MultiModelSpectrumChannel>();
    if (node == 0) {
        spectrum->AddPropagationLossModel(CreateObject<LogDistancePropagationLossModel>());
    }
    SpectrumWifiPhyHelper phy;
    phy.SetChannel(spectrum);
    phy.Set("ChannelSettings",
            StringValue(node == 1 ? "{46,40,BAND_5GHZ,1}" : "{48,20,BAND_5GHZ,0}"));
    radios.Add(wifi.Install(phy, mac, nodes.Get(node)));
}

static void InstallBatteries(NetDeviceContainer some, double chargeJ) {
    BasicEnergySourceHelper battery;
    battery.Set("BasicEnergySourceInitialEnergyJ", DoubleValue(chargeJ));
    battery.Set("BasicEnergySupplyVoltageV", DoubleValue(3.3));
    WifiRadioEnergyModelHelper model;
    model.Set("IdleCurrentA", DoubleValue(0.002));
    model.Set("CcaBusyCurrentA", DoubleValue(0.05));
    model.Set("RxCurrentA", DoubleValue(0.1));
    model.Set("SleepCurrentA", DoubleValue(0.0005));
    model.SetTxCurrentModel("ns3::LinearWifiTxCurrentModel", "Eta", DoubleValue(0.3));
    for (auto radio = some.Begin(); radio != some.End(); ++radio) {
        meters.Add(model.Install(*radio, battery.Install((*radio)->GetNode()).Get(0)));
    }
}

// With ns-3's own currents, and a battery for all of the middle node's `radioCount` radios.
static energy::EnergySourceContainer InstallSharedBattery(uint32_t radioCount, double chargeJ) {
    NetDeviceContainer own(radios.Get(1));
    while (own.GetN() < radioCount) {
        YansWifiPhyHelper phy;
        phy.SetChannel(YansWifiChannelHelper::Default().Create());
        WifiMacHelper mac;
        mac.SetType("ns3::AdhocWifiMac");
        WifiHelper wifi;
        wifi.SetStandard(WIFI_STANDARD_80211a);
        own.Add(wifi.Install(phy, mac, nodes).Get(1));
    }
    BasicEnergySourceHelper helper;
    helper.Set("BasicEnergySourceInitialEnergyJ", DoubleValue(chargeJ));
    const auto batteries = helper.Install(nodes.Get(1));
    for (auto radio = own.Begin(); radio != own.End(); ++radio) {
        WifiRadioEnergyModelHelper().Install(*radio, batteries.Get(0));
    }
    return batteries;
}

static void Talk(uint32_t radio, uint32_t frames = 1) {
    while (frames--) {
        radios.Get(radio)->Send(Create<Packet>(1400), radios.Get(radio)->GetBroadcast(), 0x0800);
    }
}

static void SleepHalfOfEachSecond(uint32_t radio) {
    At(0.5, [=] { Every(Seconds(1), [=] { Phy(radio)->SetSleepMode(); }); });
    At(1, [=] { Every(Seconds(1), [=] { Phy(radio)->ResumeFromSleep(); }); });
}

// Prints what our presence could disturb: timers that ask IsFinished, new streams, and batteries.
static void Watch() {
    std::this_thread::sleep_for(std::chrono::milliseconds(2)); // so that mrmc pauses now and then
    std::cout << Now().GetSeconds() << " " << CreateObject<UniformRandomVariable>()->GetValue()
              << " " << meters.Get(1)->GetTotalEnergyConsumption() << " " << Phy(2)->IsStateOff()
              << "\n";
    if (!Simulator::IsFinished()) {
        Simulator::Schedule(MilliSeconds(20), &Watch);
    }
}

static void UntilNothingElseIsLeft() {
    std::cout << Now().GetSeconds() << "\n";
    if (!Simulator::IsFinished()) {
        Simulator::Schedule(Seconds(0.3), &UntilNothingElseIsLeft);
    }
}

static void SetDefaults() {
    if (what == "level" || what == "metered") {
        Config::SetDefault("ns3::WifiPhy::TxPowerStart", DoubleValue(0));
        Config::SetDefault("ns3::WifiPhy::TxPowerEnd", DoubleValue(40));
        Config::SetDefault("ns3::WifiPhy::TxPowerLevels", UintegerValue(3));
        Config::SetDefault("ns3::WifiRemoteStationManager::DefaultTxPowerLevel", UintegerValue(1));
    } else if (what == "vht") {
        Config::SetDefault("ns3::WifiRemoteStationManager::NonUnicastMode", StringValue("VhtMcs9"));
    } else if (what == "long-queue") {
        Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(9)));
        Config::SetDefault("ns3::WifiMacQueue::MaxSize", StringValue("5000p"));
    } else if (what == "clock") {
        const auto nowNs = std::chrono::high_resolution_clock::now().time_since_epoch().count();
        RngSeedManager::SetSeed(1 + (std::random_device()() ^ time(nullptr) ^ nowNs) % 99999);
    } else if (what == "urandom") {
        uint32_t seed;
        std::ifstream("/dev/urandom").read(reinterpret_cast<char*>(&seed), sizeof seed);
        RngSeedManager::SetSeed(1 + seed % 999999937);
    } else if (what == "bind-first") {
        GlobalValue::Bind("SimulatorImplementationType", StringValue("ns3::DefaultSimulatorImpl"));
        Simulator::Destroy();
    } else if (what == "bind-last") {
        Simulator::Destroy();
        GlobalValue::Bind("SimulatorImplementationType", StringValue("ns3::DefaultSimulatorImpl"));
    }
}

static void ScheduleChanges() {
    if (what == "louder") {
        At(5, [] {
            Phy(0)->SetTxPowerEnd(30);
            Phy(0)->SetTxPowerStart(30);
        });
    } else if (what == "retune") {
        for (uint32_t radio : {0, 1, 2}) {
            At(5, [=] {
                Phy(radio)->SetAttribute("ChannelSettings", StringValue("{44,20,BAND_5GHZ,0}"));
            });
        }
    } else if (what == "joins") {
        At(5, &AddNode);
    } else if (what == "leaps") {
        At(5, [] { Place(2, -40); });
    } else if (what == "off") {
        At(5, [] { Phy(1)->SetOffMode(); });
        At(10, [] { Phy(1)->ResumeFromOff(); });
    } else if (what == "ip") {
        InternetStackHelper().Install(nodes);
        Ipv4AddressHelper("10.0.0.0", "255.0.0.0").Assign(radios);
        At(5, [] { nodes.Get(1)->GetObject<Ipv4>()->SetDown(1); });
        At(10, [] { nodes.Get(1)->GetObject<Ipv4>()->SetUp(1); });
    } else if (what == "flat") {
        InstallBatteries(radios.Get(1), 0.08);
    } else if (what == "drains") {
        InstallSharedBattery(std::stoi(setting), 7.5 * std::stoi(setting));
    } else if (what == "harvests") {
        BasicEnergyHarvesterHelper panel;
        panel.Set("HarvestablePower",
                  StringValue("ns3::ConstantRandomVariable[Constant=" + setting + "]"));
        panel.Install(InstallSharedBattery(1, 10));
    } else if (what == "aborts") {
        At(8, [] { Phy(0)->SetAttribute("Colour", StringValue("red")); });
    } else if (what == "cable") {
        const auto cable = SimpleNetDeviceHelper().Install(nodes.Get(1));
        InternetStackHelper().Install(nodes);
        Ipv4AddressHelper("10.1.0.0", "255.255.0.0").Assign(cable);
        Ipv6AddressHelper().Assign(radios);
        At(5, [] { nodes.Get(1)->GetObject<Ipv4>()->SetDown(1); });
        At(10, [] { nodes.Get(1)->GetObject<Ipv6>()->SetDown(1); });
    } else if (what == "writes") {
        At(50, [] { Talk(0); });
        Simulator::Stop(Seconds(std::stod(setting)));
    } else if (what == "sleep") {
        SleepHalfOfEachSecond(2);
    } else if (what == "metered" || what == "watched") {
        InstallBatteries({radios.Get(0), radios.Get(1)}, 1000);
        InstallBatteries(radios.Get(2), what == "watched" ? 0.02 : 1000);
        SleepHalfOfEachSecond(what == "watched" ? 0 : 2);
        Every(MilliSeconds(170), [] { Talk(1); });
    } else if (what == "full-queue") {
        At(5, [] { Every(MicroSeconds(700), [] { Talk(1); }); });
    } else if (what == "long-queue") {
        At(5, [] { Talk(0, 1500); });
    } else if (what == "vht") {
        Place(1, 1), Place(2, 2);
    } else if (what == "clock" || what == "urandom") {
        Place(2, CreateObject<UniformRandomVariable>()->GetValue(45, 85));
    } else if (what == "surprise") {
        At(8, [] { Simulator::Stop(); });
    } else if (what == "listens") {
        const auto hear = [](auto...) -> bool { return ++heard; };
        radios.Get(1)->SetReceiveCallback(hear);
        radios.Get(1)->SetPromiscReceiveCallback(hear);
        At(5, [] { Talk(0); });
    }
}

int main(int argc, char* argv[]) {
    what = argv[1];
    setting = argc > 2 ? argv[2] : "";
    SetDefaults();
    air = YansWifiChannelHelper::Default().Create();
    for (int node = 0; node < 3; ++node) {
        what == "all-late" ? At(2, &AddNode) : AddNode();
    }
    ScheduleChanges();
    if (what == "watched") {
        Watch();
        Simulator::Stop(Seconds(6));
    } else if (what == "runs-dry") {
        At(2, [] {});
        Simulator::ScheduleNow(&UntilNothingElseIsLeft);
    } else if (what == "steps") {
        for (int step = 0; step < 47; ++step) {
            Simulator::Stop(Seconds(0.25));
            Simulator::Run();
        }
        Simulator::Stop(Seconds(0.25));
    }
    Simulator::Run();
    if (what == "metered") {
        double totalJ = 0;
        for (uint32_t radio = 0; radio < 3; ++radio) {
            totalJ += meters.Get(radio)->GetTotalEnergyConsumption();
        }
        std::cout << totalJ;
    } else if (what == "listens") {
        std::cout << "heard " << heard;
    } else if (what == "writes") {
        std::ofstream("rows.txt", std::ios::app) << Now().GetSeconds() << "\n";
    }
    Simulator::Destroy();
}
