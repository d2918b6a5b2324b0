// A whole mock radio: the creating, starting, stopping and closing of its streams.
#pragma once

#include "receiver.hpp"

#include <SoapySDR/Formats.hpp>

class Radio : public Receiver {
public:
    explicit Radio(const SoapySDR::Kwargs &args) : Receiver(args) {}

    std::vector<std::string> getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    std::string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = 1;
        return SOAPY_SDR_CF32;
    }
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        if (is(Kind::BladeRf)) log("violation: SoapyBladeRF 0.4.2 lists a stream argument of no valid type");
        return {};
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return personality.mtu; }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &list,
                                  const SoapySDR::Kwargs &args) override {
        const size_t count = std::max<size_t>(1, list.size());
        const Lock lock = enter(count - 1);
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("invalid format " + format);
        for (size_t i = 0; i < list.size(); i++)
            if (list[i] != i) throw std::runtime_error("invalid channel selection");
        if (is(Kind::B210) && count + channels(1 - direction) == 3)
            throw std::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        if (is(Kind::B210) && count == 2) {
            if (options.number("master_clock_rate") > 30.72e6)
                throw std::runtime_error("the master clock rate exceeds the maximum for two channels");
            shiftTime(250000000);
        }
        sides[direction].streaming = count;
        stream(direction).args = Options(args);
        if (direction == SOAPY_SDR_RX) openReceiver();
        log("stream", name(direction), count);
        log("holds", name(direction), depth(direction));
        return reinterpret_cast<SoapySDR::Stream *>(&stream(direction));
    }

    void closeStream(SoapySDR::Stream *handle) override {
        touchUsbInDestructor();
        const Lock lock(bench.mutex);
        if (direction(handle) == SOAPY_SDR_RX)
            bench.readers.erase(this);
        else
            closeTransmitter();
        sides[direction(handle)].streaming = 0;
    }

    int activateStream(SoapySDR::Stream *handle, int flags, long long timeNs, size_t) override {
        const Lock lock = enter();
        const int way = direction(handle);
        if (is(Kind::HackRf) && stream(1 - way).active)
            log("violation: a half-duplex radio streams both ways");
        if (way == SOAPY_SDR_TX && !isUhd() && flags != 0) return SOAPY_SDR_NOT_SUPPORTED;
        for (size_t channel = 0; channel < channels(way); channel++)
            log("gain", name(way), channel, sides[way].gains[channel],
                way == SOAPY_SDR_RX && agc[channel] ? "agc" : "manual");
        stream(way).active = true;
        if (way == SOAPY_SDR_TX) startTransmitting();
        return way == SOAPY_SDR_TX ? 0 : startReceiving(flags & SOAPY_SDR_HAS_TIME, timeNs);
    }

    int deactivateStream(SoapySDR::Stream *handle, int, long long) override {
        if (faults.unplug != "silent") touchUsbInDestructor();
        const Lock lock = enter();
        stream(direction(handle)).active = false;
        if (direction(handle) == SOAPY_SDR_RX) bench.readers.erase(this);
        bench.changed.notify_all();
        return 0;
    }
};
