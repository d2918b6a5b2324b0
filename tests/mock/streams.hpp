// What both directions of a mock radio share: their buffers, and the faults that either can meet.
#pragma once

#include "settings.hpp"

#include <SoapySDR/Errors.hpp>

#include <cstdlib>
#include <thread>

class Streams : public Settings {
protected:
    using Settings::Settings;

    struct Stream {
        bool active = false;
        // The next sample's time, and the samples and calls so far.
        Tick next = 0, moved = 0, calls = 0;
        int timeouts = 0;
        // Its stream arguments.
        Options args;
    };

    Stream tx, rx;

    Stream &stream(int direction) { return direction == SOAPY_SDR_TX ? tx : rx; }
    int direction(SoapySDR::Stream *handle) const {
        return static_cast<const void *>(handle) == &tx ? SOAPY_SDR_TX : SOAPY_SDR_RX;
    }
    size_t channels(int direction) const { return sides[direction].streaming; }

    // The samples of each channel that the radio and its driver hold.
    Tick depth(int direction) {
        const Options &args = stream(direction).args;
        const bool receives = direction == SOAPY_SDR_RX;
        const double mtu = double(personality.mtu), width = double(channels(direction));
        double samples = 32 * mtu;
        if (is(Kind::B210)) {
            // The channels share the frames, which only a device argument sets.
            samples = options.number(receives ? "num_recv_frames" : "num_send_frames", 16) * mtu / width;
        } else if (is(Kind::N310)) {
            samples = receives ? args.number("recv_buff_size", 2.5e6) / 4 : 512 * mtu;
        } else if (is(Kind::BladeRf)) {
            // The channels share the buffers, and those in flight hold nothing for a receiver.
            const double buffers = args.number("buffers", 32);
            const double inFlight = std::min(32.0, args.number("transfers", buffers / 2));
            samples = (buffers - (receives ? inFlight : 0)) * args.number("buflen", mtu) / width;
        } else if (is(Kind::HackRf) || is(Kind::RtlSdr)) {
            samples = args.number("buffers", 15) * mtu;
        } else if (is(Kind::Pluto)) {
            samples = 4 * (receives ? args.number("bufflen", 32768) : mtu);
        } else if (is(Kind::Lime)) {
            samples = args.number("bufferLength", 1 << 22);
        }
        return Tick(options.number("buffer", samples));
    }

    Wall::time_point deadlineAfter(long timeoutUs) const {
        if (is(Kind::BladeRf) && timeoutUs < 1000) log("violation: a timeout under 1 ms waits for ever");
        return Wall::now() + std::chrono::microseconds(timeoutUs);
    }

    static int timeOut(Lock &lock, Wall::time_point deadline) {
        lock.unlock();
        std::this_thread::sleep_until(deadline);
        return SOAPY_SDR_TIMEOUT;
    }

    // How many samples this call may move: it stops short at the next fault.
    Tick allowance(Stream &s, size_t asked, Tick ownFault) {
        Tick count =
            Tick(isUhd() ? asked : std::min(asked, size_t(s.args.number("buflen", double(personality.mtu)))));
        if (faults.shortest > 0)
            count = std::min(count, Tick(1 + scramble(uint64_t(s.calls)) % faults.shortest));
        for (const Tick at : {faults.timeoutsAt, faults.unplugAt, ownFault})
            if (at > s.moved) count = std::min(count, at - s.moved);
        s.calls++;
        return count;
    }

    bool injectsTimeout(Lock &lock, Stream &s) {
        if (s.moved >= faults.unplugAt && !unplugged) {
            log("unplugged");
            unplugged = true;
            if (faults.unplug == "terminate") lock.unlock(), touchUsbInDestructor();
            if (faults.unplug == "abort") lock.unlock(), std::abort();
            if (faults.unplug != "silent") throw std::runtime_error("LIBUSB_ERROR_NO_DEVICE");
        }
        if (s.moved < faults.timeoutsAt || s.timeouts == faults.timeouts) return false;
        log("timeout", &s == &tx ? "tx" : "rx");
        return ++s.timeouts;
    }
};
