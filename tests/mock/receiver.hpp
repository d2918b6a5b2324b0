// The receive stream of a mock radio.
#pragma once

#include "paths.hpp"
#include "transmitter.hpp"

class Receiver : public Transmitter {
    Paths paths{options, firstAntenna};
    bool rxStarted = false, lateStart = false, stuck = false, overflowIsDue = false;
    // Samples from before the stream was started that are still to be read.
    Tick stale = 0;
    // The bench's first antenna that carries the recording, which each run starts again.
    size_t firstFed = 0;

    // Puts a recording on the air, as another radio would.
    void feed(Tick start) {
        std::ifstream file(options.text("feed"), std::ios::binary);
        if (!file) return;
        std::vector<Samples> signals(size_t(options.number("feed_channels", 2)));
        Sample sample;
        for (size_t i = 0; file.read(reinterpret_cast<char *>(&sample), sizeof sample); i++)
            signals[i % signals.size()].push_back(sample);
        if (firstFed == 0) firstFed = bench.antennas.size();
        bench.antennas.resize(std::max(bench.antennas.size(), firstFed + signals.size()));
        for (size_t i = 0; i < signals.size(); i++) {
            bench.antennas[firstFed + i] = Signal();
            bench.antennas[firstFed + i].add(start, std::move(signals[i]));
        }
    }

    // Loses samples. Returns whether the driver says so.
    bool overflow() {
        log("overflow", rx.moved);
        // libbladeRF drops whole buffers.
        const Tick pause = is(Kind::BladeRf) ? 5 * 4096 : bench.ticks(is(Kind::N310) ? 0.05 : 0.01);
        bench.readers[this] = rx.next = (bench.paced ? std::max(rx.next, bench.now()) : rx.next) + pause;
        stuck = faults.overflow == "stuck" || faults.overflow == "dead";
        const bool isSilent = is(Kind::Pluto) || (is(Kind::BladeRf) && channels(SOAPY_SDR_RX) == 2);
        return faults.overflow != "silent" && !isSilent;
    }

    // A bladeRF's first samples are a second old, and with one channel an overflow follows them.
    int readStale(Sample *const *to, size_t asked, long long &timeNs) {
        const bool stamped = channels(SOAPY_SDR_RX) == 1;
        const Tick count = std::min(stale, Tick(asked));
        for (size_t channel = 0; channel < channels(SOAPY_SDR_RX); channel++)
            std::fill_n(to[channel], count, Sample(1, 1));
        timeNs = stamped ? toStamp(rx.next - bench.ticks(1) - stale) : 0;
        stale -= count;
        overflowIsDue = stamped && stale == 0;
        return int(count);
    }

    // As an RTL-SDR's converter and driver do. Neither end of the range reaches 1.
    static void roundToBytes(Sample *samples, Tick count) {
        float *parts = reinterpret_cast<float *>(samples);
        for (Tick i = 0; i < 2 * count; i++)
            parts[i] = (std::clamp(std::round(128 * parts[i] + 127.4f), 0.0f, 255.0f) - 127.4f) / 128;
    }

    int receive(Lock &lock, Sample *const *to, size_t asked, long long &timeNs, Wall::time_point deadline) {
        if (injectsTimeout(lock, rx)) return SOAPY_SDR_TIMEOUT;
        if (std::exchange(lateStart, false)) return SOAPY_SDR_STREAM_ERROR;
        if (unplugged || stuck || bench.readers.count(this) == 0) return timeOut(lock, deadline);
        if (stale > 0) return readStale(to, asked, timeNs);
        if (std::exchange(overflowIsDue, false)) return SOAPY_SDR_OVERFLOW;
        const bool injected = rx.moved >= faults.overflowAt;
        if (injected) faults.overflowAt = NEVER;
        if ((injected || (bench.paced && bench.now() - rx.next > depth(SOAPY_SDR_RX))) && overflow())
            return SOAPY_SDR_OVERFLOW;

        // An RTL-SDR's read ends with its driver's buffer.
        const Tick inBuffer = rx.moved % Tick(personality.mtu);
        if (is(Kind::RtlSdr)) asked = std::min(asked, personality.mtu - size_t(inBuffer));
        Tick count = allowance(rx, asked, faults.overflowAt);
        const Tick from = rx.next;
        const auto ready = [&] { return bench.paced ? from + count : paths.span(from, from + count).second; };
        while (bench.advance(from), bench.settled() < ready()) {
            // A free clock hands over what there is, rather than wait for the transmitter.
            if (!bench.paced && count > 1 && bench.settled() > paths.span(from, from + count / 2).second)
                count /= 2;
            else if (!bench.wait(lock, from + count, deadline))
                return SOAPY_SDR_TIMEOUT;
        }

        const auto [first, end] = paths.span(from, from + count);
        paths.signals.resize(bench.antennas.size());
        for (size_t i = 0; i < bench.antennas.size(); i++)
            bench.antennas[i].copy(first, end, paths.signals[i]);
        std::vector<float> gains;
        for (size_t channel = 0; channel < channels(SOAPY_SDR_RX); channel++)
            gains.push_back(amplitude(SOAPY_SDR_RX, channel));
        const bool stamped = takesStamps() || (is(Kind::BladeRf) && gains.size() == 1);
        timeNs = stamped ? toStamp(from) : 0;
        // SoapyRTLSDR stamps each buffer with the bytes before it, of which a sample has two.
        if (is(Kind::RtlSdr)) timeNs = bench.toNs(2 * (rx.moved - inBuffer) + inBuffer);
        if (rx.moved >= faults.wildStampAt) timeNs = (long long)(scramble(uint64_t(from)) >> 1);
        if (rx.moved >= faults.wildStampAt) faults.wildStampAt = NEVER;
        rx.moved += count;
        bench.readers[this] = rx.next += count;
        if (!bench.paced) bench.advance(rx.next);
        bench.forgetThePast();
        lock.unlock();
        paths.render(from, from + count, gains, to);
        if (is(Kind::RtlSdr)) roundToBytes(to[0], count);
        return int(count);
    }

protected:
    using Transmitter::Transmitter;

    // A bladeRF receives from now on, until its FIFO of 16384 samples is full.
    void openReceiver() {
        rxStarted = false;
        stale = is(Kind::BladeRf) ? 16384 / Tick(channels(SOAPY_SDR_RX)) : 0;
    }

    int startReceiving(bool timed, long long timeNs) {
        if (isUhd() && !timed && channels(SOAPY_SDR_RX) > 1)
            throw std::runtime_error("Invalid recv stream command - stream now on multiple channels");
        if (!keepsTime() && timed) return SOAPY_SDR_NOT_SUPPORTED;
        const Tick now = bench.now();
        rx.next = timed && takesStamps() ? fromStamp(timeNs) : now;
        log("start-rx", "now", toStamp(now), "at", toStamp(rx.next));
        lateStart = rx.next < now || faults.lateStarts-- > 0;
        if (lateStart) return 0;
        if (faults.overflow != "dead") stuck = false;
        bench.readers[this] = rx.next;
        if (!std::exchange(rxStarted, true)) {
            const Side &side = sides[SOAPY_SDR_RX];
            const double txHz = channels(SOAPY_SDR_TX) > 0 ? sides[SOAPY_SDR_TX].frequency : side.frequency;
            paths.start(rx.next, txHz, side.frequency, bench.rate);
            // Not before a careful receiver has discarded a bladeRF's start.
            feed(rx.next + 777 + 3 * stale);
        }
        return 0;
    }

public:
    int readStream(SoapySDR::Stream *, void *const *buffers, size_t asked, int &flags, long long &timeNs,
                   long timeoutUs) override {
        Lock lock = enter();
        const auto to = reinterpret_cast<Sample *const *>(buffers);
        const size_t width = channels(SOAPY_SDR_RX);
        const int result = receive(lock, to, asked, timeNs, deadlineAfter(timeoutUs));
        flags = result > 0 && keepsTime() ? SOAPY_SDR_HAS_TIME : 0;
        if (result > 0) return result;
        // A failed read leaves rubbish behind.
        timeNs = -12345;
        for (size_t channel = 0; channel < width; channel++) std::fill_n(to[channel], asked, Sample(1, -1));
        return result;
    }
};
