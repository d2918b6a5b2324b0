// A mock radio's personality and faults, from its device arguments.
#pragma once

#include <SoapySDR/Types.hpp>

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

// A time on the bench, or a length, in samples.
using Tick = long long;
constexpr Tick NEVER = std::numeric_limits<Tick>::max();

enum class Kind { B210, BladeRf, N310, HackRf, Lime, Pluto, RtlSdr, Plain };

struct Personality {
    Kind kind;
    const char *name, *driverKey, *hardwareKey;
    size_t channels, mtu;
    double lowestHz, bandwidthHz[2], txGain[2], rxGain[2];
};

// `plain` stands for a driver that lowcrest has never met: it has no time and no status.
constexpr Personality PERSONALITIES[] = {
    // UHD widens a B210's range by what its FPGA can shift, and rounds badly.
    {Kind::B210, "b210", "b200", "B210", 2, 2040, 34639999.98803233, {200e3, 56e6}, {0, 89.75}, {0, 76}},
    {Kind::BladeRf, "bladerf", "bladeRF", "bladerf2", 2, 4096, 70e6, {200e3, 56e6}, {-23.75, 66}, {-16, 60}},
    {Kind::N310, "n310", "n3xx", "ni-n3xx", 4, 1996, 1e6, {20e6, 100e6}, {0, 65}, {0, 75}},
    {Kind::HackRf, "hackrf", "HackRF", "HackRF One", 1, 131072, 1e6, {1.75e6, 28e6}, {0, 61}, {0, 116}},
    {Kind::Lime, "lime", "FX3", "LimeSDR-USB", 2, 1020, 1e5, {5e6, 130e6}, {-12, 64}, {-12, 61}},
    {Kind::Pluto, "pluto", "PlutoSDR", "ADALM-PLUTO", 1, 4096, 70e6, {200e3, 10e6}, {0, 89}, {0, 73}},
    {Kind::RtlSdr, "rtlsdr", "RTLSDR", "R820T", 1, 131072, 24e6, {0, 8e6}, {0, 0}, {0, 49.6}},
    {Kind::Plain, "plain", "acme", "Acme 1", 1, 1024, 1e6, {1e6, 20e6}, {0, 40}, {0, 60}},
};

class Options {
    SoapySDR::Kwargs args;

public:
    explicit Options(SoapySDR::Kwargs given = {}) : args(std::move(given)) {}

    std::string text(const std::string &key, const std::string &otherwise = "") const {
        const auto found = args.find(key);
        return found == args.end() ? otherwise : found->second;
    }

    double number(const std::string &key, double otherwise = 0) const {
        return args.count(key) ? std::stod(args.at(key)) : otherwise;
    }

    Tick when(const std::string &key) const { return args.count(key) ? Tick(number(key)) : NEVER; }

    const Personality &personality() const {
        const std::string name = text("personality", "b210");
        for (const auto &personality : PERSONALITIES)
            if (name == personality.name) return personality;
        throw std::runtime_error("no such personality: " + name);
    }
};

// Each `…At` counts the samples that a stream has moved. README.md describes them all.
struct Faults {
    size_t shortest;
    Tick overflowAt, stallAt, timeoutsAt, unplugAt, wildStampAt;
    std::string overflow, unplug, reference;
    int timeouts, lateStarts;
    double coercedRate;
    bool acknowledges, oldBladeRf;

    explicit Faults(const Options &options)
        : shortest(size_t(options.number("short"))), overflowAt(options.when("overflow_at")),
          stallAt(options.when("stall_at")), timeoutsAt(options.when("timeouts_at")),
          unplugAt(options.when("unplug_at")), wildStampAt(options.when("wild_stamp_at")),
          overflow(options.text("overflow")), unplug(options.text("unplug")),
          reference(options.text("reference")), timeouts(int(options.number("timeouts", 5))),
          lateStarts(int(options.number("late_starts"))), coercedRate(options.number("coerce_rate")),
          acknowledges(options.text("ack") != "never"), oldBladeRf(options.text("version") == "0.4.1") {}
};

// SplitMix64's output function: all chance in the mock comes from it and the seed.
inline uint64_t scramble(uint64_t x) {
    x += 0x9e3779b97f4a7c15;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

// Uniform in (0, 1).
inline double uniform(uint64_t seed, uint64_t draw) {
    return (double(scramble(scramble(seed) + draw) >> 11) + 0.5) / double(1ull << 53);
}
