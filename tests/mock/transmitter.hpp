// The transmit stream of a mock radio, and its status events.
#pragma once

#include "streams.hpp"

class Transmitter : public Streams {
    struct Event {
        int code;
        size_t channel;
        Tick tick;
    };

    std::ofstream txFile{options.text("tx_file"), std::ios::binary};
    bool inBurst = false, ranDry = false;
    // How far each channel lags the one before, since an unstamped resumption.
    Tick lag = 0, burstStart = 0, burstEnd = NEVER;
    // The time after the last sample that was not zero.
    Tick signalEnd = 0;
    std::deque<Event> events;

    void report(int code, Tick tick) {
        if (is(Kind::BladeRf) && code != 0) return;
        // A LimeSDR flags a late packet in the samples that it receives.
        if (is(Kind::Lime) && code == SOAPY_SDR_TIME_ERROR && !rx.active) return;
        for (size_t channel = 0; channel < (isUhd() ? channels(SOAPY_SDR_TX) : 1); channel++)
            events.push_back({code, channel, tick});
        while (events.size() > 1000) events.pop_front();
        bench.changed.notify_all();
    }

    void leaveBurst() {
        inBurst = false;
        bench.writers.erase(this);
        bench.changed.notify_all();
    }

    // Raises the events that the passing of time has caused.
    void catchUp() {
        if (inBurst && bench.now() > tx.next) {
            log("underflow", tx.next);
            report(SOAPY_SDR_UNDERFLOW, tx.next);
            leaveBurst();
            ranDry = true;
        }
        if (burstEnd != NEVER && bench.readers.empty()) bench.advance(burstEnd);
        if (bench.now() >= burstEnd) {
            if (faults.acknowledges) report(0, burstEnd);
            burstEnd = NEVER;
        }
    }

    // Holds a write up until a while after the radio has run dry.
    void stall(Lock &lock) {
        faults.stallAt = NEVER;
        const Tick until = tx.next + bench.ticks(options.number("stall", 0.05));
        bench.jump(until);
        while (bench.now() < until) bench.wait(lock, until, Wall::now() + std::chrono::seconds(1));
    }

    // An idle FPGA looks at the stamp. False if the packet is late, and so dropped.
    bool beginBurst(bool stamped, long long timeNs) {
        const Tick start = stamped ? fromStamp(timeNs) : std::max(bench.now(), tx.next);
        if (stamped && start < bench.now()) {
            log("late", start);
            report(SOAPY_SDR_TIME_ERROR, bench.now());
            return false;
        }
        lag = isUhd() && !stamped && ranDry ? 37 : 0;
        burstStart = bench.writers[this] = tx.next = std::max(start, tx.next);
        inBurst = true;
        log("burst", burstStart, "lag", lag);
        log("carrier", sides[SOAPY_SDR_TX].frequency / 1e6);
        return true;
    }

    void radiate(const Sample *const *from, Tick count) {
        for (size_t channel = 0; channel < channels(SOAPY_SDR_TX); channel++) {
            Samples samples(from[channel], from[channel] + count);
            float *parts = reinterpret_cast<float *>(samples.data());
            if (is(Kind::BladeRf))
                for (Tick i = 0; i < 2 * count; i++)
                    parts[i] = float(((int(parts[i] * 2048) + 2048) & 4095) - 2048) / 2048;
            const float gain = amplitude(SOAPY_SDR_TX, channel);
            for (Tick i = 0; i < 2 * count; i++) parts[i] *= gain;
            bench.antennas[firstAntenna + channel].add(tx.next + lag * Tick(channel), std::move(samples));
        }
        if (std::any_of(from[0], from[0] + count, [](Sample sample) { return sample != Sample(); }))
            signalEnd = tx.next + count;
        bench.writers[this] = tx.next += count;
        bench.forgetThePast();
        if (!bench.paced) bench.changed.notify_all();
    }

    void record(const Sample *const *from, Tick count) {
        if (!txFile.is_open()) return;
        Samples frames;
        for (Tick i = 0; i < count; i++)
            for (size_t channel = 0; channel < channels(SOAPY_SDR_TX); channel++)
                frames.push_back(from[channel][i]);
        txFile.write(reinterpret_cast<const char *>(frames.data()),
                     std::streamsize(frames.size() * sizeof(Sample)));
        txFile.flush();
    }

protected:
    using Streams::Streams;

    // libhackrf asks for its first transfers before anything can have been written.
    void startTransmitting() {
        if (is(Kind::HackRf)) report(SOAPY_SDR_UNDERFLOW, bench.now());
    }

    // These have no bursts, and drop what they hold when the stream is closed.
    bool ignoresBurstEnds() const { return is(Kind::HackRf) || is(Kind::Pluto); }

    void closeTransmitter() {
        if (ignoresBurstEnds() && bench.now() < signalEnd) log("violation: the signal's end was cut off");
        if (inBurst && !ignoresBurstEnds()) log("violation: the burst was never ended");
        leaveBurst();
    }

public:
    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t asked, int &flags,
                    long long timeNs, long timeoutUs) override {
        Lock lock = enter();
        const auto from = reinterpret_cast<const Sample *const *>(buffers);
        const auto deadline = deadlineAfter(timeoutUs);
        if (injectsTimeout(lock, tx)) return SOAPY_SDR_TIMEOUT;
        if (unplugged || (!tx.active && !isUhd())) return timeOut(lock, deadline);
        if (tx.moved >= faults.stallAt) stall(lock);
        // libhackrf holds four transfers beyond the driver's ring.
        const Tick room = depth(SOAPY_SDR_TX) + (is(Kind::HackRf) ? 4 * Tick(personality.mtu) : 0);
        const Tick count = std::min(room / 2, allowance(tx, asked, faults.stallAt));
        const bool stamped = (flags & SOAPY_SDR_HAS_TIME) && takesStamps();
        const bool last = (flags & SOAPY_SDR_END_BURST) && size_t(count) == asked;

        for (Tick due; inBurst && (due = tx.next + count - room) > std::max(bench.now(), burstStart);) {
            if (!bench.paced && bench.readers.empty()) bench.advance(due);
            if (bench.now() < due && !bench.wait(lock, due, deadline)) return SOAPY_SDR_TIMEOUT;
        }
        catchUp();
        if (inBurst && stamped && fromStamp(timeNs) != tx.next)
            log("violation: a stamp jumps inside a burst");
        if (isUhd() && !stamped) log("violation: a write has no stamp");
        if (inBurst || beginBurst(stamped, timeNs)) {
            radiate(from, count);
            if (last && is(Kind::Pluto)) bench.writers.erase(this), bench.changed.notify_all();
            if (last && !ignoresBurstEnds()) burstEnd = tx.next, leaveBurst();
        }
        record(from, count);
        tx.moved += count;
        if (last) log("end-of-burst", tx.moved);
        return count == 0 ? SOAPY_SDR_TIMEOUT : int(count);
    }

    int readStreamStatus(SoapySDR::Stream *handle, size_t &mask, int &flags, long long &timeNs,
                         long timeoutUs) override {
        Lock lock = enter();
        const bool hasStatus = keepsTime() || is(Kind::HackRf);
        if (direction(handle) == SOAPY_SDR_RX || !hasStatus) return SOAPY_SDR_NOT_SUPPORTED;
        if (is(Kind::BladeRf) && faults.oldBladeRf)
            log("violation: this status call waits for the time to move");
        const auto deadline = Wall::now() + std::chrono::microseconds(timeoutUs);
        while (catchUp(), events.empty())
            if (!bench.wait(lock, bench.now() + bench.ticks(0.001), deadline)) return SOAPY_SDR_TIMEOUT;
        const Event event = events.front();
        events.pop_front();
        mask = size_t(1) << event.channel;
        flags = (keepsTime() ? SOAPY_SDR_HAS_TIME : 0) | (event.code == 0 ? SOAPY_SDR_END_BURST : 0);
        timeNs = toStamp(event.tick);
        return event.code;
    }
};
