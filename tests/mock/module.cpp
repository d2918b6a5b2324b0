// Registers the mock radios with SoapySDR, as driver `mock` and under the real drivers' names.
#include "radio.hpp"

#include <SoapySDR/Registry.hpp>

#include <cstdlib>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::KwargsList;

// MOCK_RADIO_ARGS reaches radios that a profile names.
Kwargs withEnvironment(Kwargs args) {
    if (const char *more = std::getenv("MOCK_RADIO_ARGS")) args.merge(SoapySDR::KwargsFromString(more));
    return args;
}

// The radios that agree with every argument that they know.
KwargsList matching(const Kwargs &args, const KwargsList &radios) {
    KwargsList found;
    for (const Kwargs &radio : radios)
        if (std::all_of(radio.begin(), radio.end(), [&](const auto &item) {
                return args.count(item.first) == 0 || args.at(item.first) == item.second;
            }))
            found.push_back(radio);
    return found;
}

// It exists only when named. Equal serial numbers make one shared instance.
KwargsList findMock(const Kwargs &args) {
    const Options options(withEnvironment(args));
    if (options.text("driver") != "mock") return {};
    Kwargs found{{"serial", options.text("serial", "MOCK")}};
    if (options.text("personality", "b210") == "b210") found["type"] = "b200";
    if (args.count("remote") != 0) found["remote"] = args.at("remote");
    return {found};
}

bool lacksImages(const Kwargs &args) {
    return Options(withEnvironment(args)).text("images") == "missing" && args.count("fw") == 0;
}

KwargsList findUhd(const Kwargs &args) {
    if (lacksImages(args)) return {};
    return matching(args, {{{"type", "b200"}, {"serial", "B210B"}},
                           {{"type", "b200"}, {"serial", "B210A"}},
                           {{"type", "n3xx"}, {"serial", "N310A"}}});
}

KwargsList findBladeRf(const Kwargs &args) { return matching(args, {Kwargs{{"serial", "BLADE"}}}); }

SoapySDR::Device *makeMock(const Kwargs &args) { return new Radio(withEnvironment(args)); }

SoapySDR::Device *makeAs(const char *personality, const KwargsList &found, Kwargs args) {
    if (found.empty()) throw std::runtime_error("No devices found");
    args["personality"] = personality;
    return makeMock(args);
}

SoapySDR::Device *makeUhd(const Kwargs &args) {
    if (lacksImages(args))
        SoapySDR::log(SOAPY_SDR_WARNING, "[B200] Could not find path for image: usrp_b200_fw.hex");
    return makeAs(Options(args).text("type") == "n3xx" ? "n310" : "b210", findUhd(args), args);
}

SoapySDR::Device *makeBladeRf(const Kwargs &args) { return makeAs("bladerf", findBladeRf(args), args); }

// The cheap radios exist only when their driver is named.
KwargsList findNamed(const char *driver, const Kwargs &args) {
    if (Options(args).text("driver") != driver) return {};
    return {Kwargs{{"serial", "CHEAP"}, {"uri", "usb:1.2.5"}}};
}

KwargsList findHackRf(const Kwargs &args) { return findNamed("hackrf", args); }
KwargsList findPluto(const Kwargs &args) { return findNamed("plutosdr", args); }
KwargsList findRtlSdr(const Kwargs &args) { return findNamed("rtlsdr", args); }
SoapySDR::Device *makeHackRf(const Kwargs &args) { return makeAs("hackrf", findHackRf(args), args); }
SoapySDR::Device *makePluto(const Kwargs &args) { return makeAs("pluto", findPluto(args), args); }
SoapySDR::Device *makeRtlSdr(const Kwargs &args) { return makeAs("rtlsdr", findRtlSdr(args), args); }

const SoapySDR::Registry mock("mock", findMock, makeMock, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry uhd("uhd", findUhd, makeUhd, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry bladeRf("bladerf", findBladeRf, makeBladeRf, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry hackRf("hackrf", findHackRf, makeHackRf, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry pluto("plutosdr", findPluto, makePluto, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry rtlSdr("rtlsdr", findRtlSdr, makeRtlSdr, SOAPY_SDR_ABI_VERSION);

} // namespace
