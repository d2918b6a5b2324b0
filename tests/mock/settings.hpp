// The half of a mock radio that does not stream: rates, gains, ports, sources and time.
#pragma once

#include "bench.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>

#include <cmath>
#include <fstream>

class Settings : public SoapySDR::Device {
    static constexpr long long SECOND = 1000000000;
    static constexpr double POWER_UP_HZ = 2.5e9;
    using Names = std::vector<std::string>;

    std::string clockSource = "internal", timeSource = "internal";
    mutable std::ofstream logFile;
    // The radio's time less the bench's, and a value that it takes at a coming pulse.
    mutable long long epochNs, pulseNs = NEVER, epochAfterPulse = 0;

    double coerce(double asked) const {
        if (faults.coercedRate > 0) return faults.coercedRate;
        if (!isUhd()) return asked;
        const double clock = options.number("master_clock_rate", is(Kind::N310) ? 125e6 : asked);
        return clock / std::max(1.0, std::round(clock / asked));
    }

    // Puts the synthesisers and the gains back as at power-up, and tells the driver's cache nothing.
    void restartTransceiver() {
        for (Side &side : sides) side.frequency = POWER_UP_HZ;
        sides[SOAPY_SDR_TX].gains.assign(personality.channels, is(Kind::BladeRf) ? 56 : 0);
        sides[SOAPY_SDR_RX].gains.assign(personality.channels, is(Kind::BladeRf) ? 60 : 0);
    }

protected:
    struct Side {
        double rate = 1e6, bandwidth = 100e6;
        // What the hardware does, and what the driver remembers having set, and reads back.
        double frequency = POWER_UP_HZ, cachedFrequency = POWER_UP_HZ;
        std::vector<double> gains, cachedGains;
        std::vector<std::string> ports;
        // Channels in the stream, if there is one.
        size_t streaming = 0;
    };

    Bench &bench = Bench::shared();
    const Options options;
    const Personality &personality;
    Faults faults;
    // Indexed by SOAPY_SDR_TX and SOAPY_SDR_RX.
    Side sides[2];
    std::vector<bool> agc;
    size_t firstAntenna;
    bool unplugged = false;

    bool is(Kind kind) const { return personality.kind == kind; }
    bool isUhd() const { return is(Kind::B210) || is(Kind::N310); }
    bool takesStamps() const { return isUhd() || is(Kind::Lime); }
    bool keepsTime() const { return takesStamps() || is(Kind::BladeRf); }
    static const char *name(int direction) { return direction == SOAPY_SDR_TX ? "tx" : "rx"; }

    // One line of the log: an event, then its details.
    template <class... Parts> void log(const Parts &...parts) const {
        if (logFile.is_open()) ((logFile << parts << ' '), ...) << std::endl;
    }

    // UHD resubmits a USB transfer in a destructor, where the exception of an unplugged radio ends the
    // process.
    void touchUsbInDestructor() const {
        if (unplugged && isUhd()) std::terminate();
    }

    // Every call starts here.
    Lock enter(size_t channel = 0) const {
        Lock lock(bench.mutex);
        if (unplugged && faults.unplug != "silent") throw std::runtime_error("LIBUSB_ERROR_NO_DEVICE");
        if (channel >= personality.channels) throw std::runtime_error("no such channel");
        return lock;
    }

    long long epoch() const {
        if (bench.toNs(bench.now()) >= pulseNs) epochNs = epochAfterPulse, pulseNs = NEVER;
        return epochNs;
    }
    long long toStamp(Tick tick) const { return bench.toNs(tick) + epoch(); }
    Tick fromStamp(long long ns) const { return bench.fromNs(ns - epoch()); }
    void shiftTime(long long ns) { epochNs = epoch() + ns; }

    // The linear gain over the lowest (tx) or the middle (rx) setting.
    float amplitude(int direction, size_t channel) const {
        const double reference = direction == SOAPY_SDR_TX
                                     ? personality.txGain[0]
                                     : (personality.rxGain[0] + personality.rxGain[1]) / 2;
        return float(std::pow(10, (sides[direction].gains[channel] - reference) / 20));
    }

public:
    explicit Settings(const SoapySDR::Kwargs &args)
        : options(args), personality(options.personality()), faults(options),
          agc(personality.channels, is(Kind::BladeRf)) {
        const Lock lock(bench.mutex);
        if (!options.text("log").empty()) logFile.open(options.text("log"), std::ios::app);
        logFile.precision(12);
        bench.paced = options.text("clock", "paced") == "paced";
        firstAntenna = bench.antennas.size();
        bench.antennas.resize(firstAntenna + personality.channels);
        epochNs = std::llround(options.number("time") + 7.0 * double(bench.radios++)) * SECOND;
        for (Side &side : sides) side.ports.resize(personality.channels);
        restartTransceiver();
        for (Side &side : sides) side.cachedGains = side.gains;
        log("open", options.text("serial"), options.number("master_clock_rate") / 1e6);
        if (!options.text("remote").empty()) log("protocol", options.text("prot", "udp"));
        if (is(Kind::B210))
            SoapySDR::log(SOAPY_SDR_INFO, "[B200] Operating over USB " + options.text("usb", "3") + ".");
    }

    ~Settings() override {
        touchUsbInDestructor();
        const Lock lock(bench.mutex);
        if (--bench.radios == 0) bench.antennas.clear();
        log("release");
    }

    std::string getDriverKey() const override { return personality.driverKey; }
    std::string getHardwareKey() const override { return personality.hardwareKey; }
    SoapySDR::Kwargs getHardwareInfo() const override {
        return {{isUhd() ? "mboard_serial" : "serial", options.text("serial")}, {"fpga_version", "mock"}};
    }
    size_t getNumChannels(int direction) const override {
        return is(Kind::RtlSdr) && direction == SOAPY_SDR_TX ? 0 : personality.channels;
    }
    bool getFullDuplex(int, size_t) const override { return !is(Kind::HackRf); }
    double getMasterClockRate() const override { return options.number("master_clock_rate"); }

    void setSampleRate(int direction, size_t channel, double rate) override {
        const Lock lock = enter(channel);
        bench.rate = sides[direction].rate = coerce(rate);
    }
    double getSampleRate(int direction, size_t channel) const override {
        const Lock lock = enter(channel);
        return sides[direction].rate;
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override {
        return {{personality.lowestHz, 6e9}};
    }
    void setFrequency(int direction, size_t channel, double hz, const SoapySDR::Kwargs &args) override {
        const Lock lock = enter(channel);
        if (is(Kind::BladeRf)) hz += Options(args).number("OFFSET");
        sides[direction].cachedFrequency = sides[direction].frequency =
            std::clamp(hz, personality.lowestHz, 6e9);
        log("frequency", name(direction), channel, sides[direction].frequency);
    }
    double getFrequency(int direction, size_t channel) const override {
        const Lock lock = enter(channel);
        return sides[direction].cachedFrequency;
    }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override {
        return {{personality.bandwidthHz[0], personality.bandwidthHz[1]}};
    }
    void setBandwidth(int direction, size_t channel, double hz) override {
        const Lock lock = enter(channel);
        log("bandwidth", name(direction), channel, hz);
        const bool restarts = is(Kind::N310) || options.text("bandwidth") == "restarts";
        if (std::exchange(sides[direction].bandwidth, hz) != hz && restarts) restartTransceiver();
    }

    Names listAntennas(int direction, size_t) const override {
        if (!isUhd()) return {direction == SOAPY_SDR_TX ? "TX" : "RX"};
        return direction == SOAPY_SDR_TX ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
    }
    void setAntenna(int direction, size_t channel, const std::string &port) override {
        const Lock lock = enter(channel);
        log("port", name(direction), channel, port);
        sides[direction].ports[channel] = port;
    }
    std::string getAntenna(int direction, size_t channel) const override {
        const Lock lock = enter(channel);
        return sides[direction].ports[channel];
    }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    // A bladeRF's answer does not show that AGC is on at the start.
    bool getGainMode(int, size_t) const override { return false; }
    void setGainMode(int direction, size_t channel, bool automatic) override {
        const Lock lock = enter(channel);
        if (direction == SOAPY_SDR_RX) agc[channel] = automatic;
    }
    SoapySDR::Range getGainRange(int direction, size_t) const override {
        const double *range = direction == SOAPY_SDR_TX ? personality.txGain : personality.rxGain;
        return {range[0], range[1]};
    }
    void setGain(int direction, size_t channel, double gain) override {
        const Lock lock = enter(channel);
        if (is(Kind::BladeRf)) {
            if (direction == SOAPY_SDR_RX && (agc[channel] || sides[direction].streaming == 0)) return;
            gain = std::round(gain);
        }
        const auto range = getGainRange(direction, channel);
        gain = options.number("stuck_gain", std::clamp(gain, range.minimum(), range.maximum()));
        sides[direction].cachedGains[channel] = sides[direction].gains[channel] = gain;
        log("set-gain", name(direction), channel, gain);
    }
    double getGain(int direction, size_t channel) const override {
        const Lock lock = enter(channel);
        return sides[direction].cachedGains[channel];
    }

    Names listClockSources() const override {
        if (isUhd()) return {"internal", "external", "gpsdo"};
        return is(Kind::BladeRf) && !faults.oldBladeRf ? Names{"internal", "ref_in"} : Names{};
    }
    void setClockSource(const std::string &source) override {
        const Lock lock = enter();
        clockSource = source;
    }
    std::string getClockSource() const override {
        const Lock lock = enter();
        return clockSource;
    }
    Names listTimeSources() const override {
        return isUhd() ? Names{"none", "internal", "external"} : Names{};
    }
    void setTimeSource(const std::string &source) override {
        const Lock lock = enter();
        timeSource = source;
    }
    Names listSensors() const override { return isUhd() ? Names{"ref_locked"} : Names{}; }
    std::string readSensor(const std::string &) const override {
        const Lock lock = enter();
        return clockSource == "external" && faults.reference != "unlocked" ? "true" : "false";
    }

    bool hasHardwareTime(const std::string &what) const override {
        return what.empty() ? keepsTime() || is(Kind::RtlSdr) : isUhd();
    }
    long long getHardwareTime(const std::string &what) const override {
        const Lock lock = enter();
        // LimeSuite's time is that of the last samples received.
        if (is(Kind::Lime)) return toStamp(sides[SOAPY_SDR_RX].streaming > 0 ? bench.now() : 0);
        if (what.empty()) return isUhd() || sides[SOAPY_SDR_RX].streaming == 1 ? toStamp(bench.now()) : 0;
        if (timeSource != "external" || faults.reference == "no-pps") return 0;
        // Or a free clock would never reach the next pulse.
        bench.advance(bench.now() + bench.ticks(0.05));
        return bench.toNs(bench.now()) / SECOND * SECOND + epoch();
    }
    void setHardwareTime(long long ns, const std::string &what) override {
        const Lock lock = enter();
        log("set-time", what, ns);
        if (what.empty()) return shiftTime(ns - toStamp(bench.now()));
        if (timeSource != "external" || faults.reference == "no-pps") return;
        pulseNs = (bench.toNs(bench.now()) / SECOND + 1) * SECOND;
        epochAfterPulse = ns - pulseNs + (faults.reference == "other-pps" ? SECOND : 0);
    }
};
