// The streaming half of a mock radio.
#pragma once

#include "paths.hpp"
#include "settings.hpp"

#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Formats.hpp>

#include <thread>
#include <utility>

class Radio : public Settings {
    struct Stream {
        bool active = false;
        // The next sample's time, and the samples and calls so far.
        Tick next = 0, moved = 0, calls = 0;
        int timeouts = 0;
    };
    struct Event {
        int code;
        size_t channel;
        Tick tick;
    };

    Stream tx, rx;
    Paths paths{options, firstAntenna};
    std::ofstream txFile{options.text("tx_file"), std::ios::binary};

    bool rxStarted = false, lateStart = false, stuck = false;
    bool inBurst = false, ranDry = false;
    // How far each channel lags the one before, since an unstamped resumption.
    Tick lag = 0, burstStart = 0, burstEnd = NEVER;
    std::deque<Event> events;

    Stream &stream(int direction) { return direction == SOAPY_SDR_TX ? tx : rx; }
    int direction(SoapySDR::Stream *handle) const {
        return static_cast<const void *>(handle) == &tx ? SOAPY_SDR_TX : SOAPY_SDR_RX;
    }
    size_t channels(int direction) const { return sides[direction].streaming; }

    // Samples that the radio and its driver hold.
    Tick depth(const char *framesKey) const {
        const double frames = is(Kind::B210) ? options.number(framesKey, 16) : is(Kind::N310) ? 512 : 32;
        return Tick(options.number("buffer", frames * double(personality.mtu)));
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
        Tick count = Tick(isUhd() ? asked : std::min(asked, personality.mtu));
        if (faults.shortest > 0) count = std::min(count, Tick(1 + scramble(uint64_t(s.calls)) % faults.shortest));
        for (const Tick at : {faults.timeoutsAt, faults.unplugAt, ownFault})
            if (at > s.moved) count = std::min(count, at - s.moved);
        s.calls++;
        return count;
    }

    bool injectsTimeout(Stream &s) {
        if (s.moved >= faults.unplugAt && !unplugged) {
            log("unplugged");
            unplugged = true;
            if (faults.unplug != "silent") throw std::runtime_error("LIBUSB_ERROR_NO_DEVICE");
        }
        if (s.moved < faults.timeoutsAt || s.timeouts == faults.timeouts) return false;
        log("timeout", &s == &tx ? "tx" : "rx");
        return ++s.timeouts;
    }

    void report(int code, Tick tick) {
        if (is(Kind::BladeRf) && code != 0) return;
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

    // Holds a write up until 50 ms after the radio has run dry.
    void stall(Lock &lock) {
        faults.stallAt = NEVER;
        const Tick until = tx.next + bench.ticks(0.05);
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
        bench.writers[this] = tx.next += count;
        bench.forgetThePast();
        if (!bench.paced) bench.changed.notify_all();
    }

    void record(const Sample *const *from, Tick count) {
        if (!txFile.is_open()) return;
        Samples frames;
        for (Tick i = 0; i < count; i++)
            for (size_t channel = 0; channel < channels(SOAPY_SDR_TX); channel++) frames.push_back(from[channel][i]);
        txFile.write(reinterpret_cast<const char *>(frames.data()), std::streamsize(frames.size() * sizeof(Sample)));
        txFile.flush();
    }

    // Puts a recording on the air, as another radio would.
    void feed(Tick start) {
        std::ifstream file(options.text("feed"), std::ios::binary);
        if (!file) return;
        std::vector<Samples> signals(size_t(options.number("feed_channels", 2)));
        Sample sample;
        for (size_t i = 0; file.read(reinterpret_cast<char *>(&sample), sizeof sample); i++)
            signals[i % signals.size()].push_back(sample);
        for (Samples &signal : signals) bench.antennas.emplace_back().add(start, std::move(signal));
    }

    int startReceiving(bool timed, long long timeNs) {
        if (isUhd() && !timed && channels(SOAPY_SDR_RX) > 1)
            throw std::runtime_error("Invalid recv stream command - stream now on multiple channels");
        if (is(Kind::Plain) && timed) return SOAPY_SDR_NOT_SUPPORTED;
        const Tick now = bench.now();
        rx.next = timed && isUhd() ? fromStamp(timeNs) : now;
        log("start-rx", "now", toStamp(now), "at", toStamp(rx.next));
        lateStart = rx.next < now || faults.lateStarts-- > 0;
        if (lateStart) return 0;
        if (faults.overflow != "dead") stuck = false;
        bench.readers[this] = rx.next;
        if (!std::exchange(rxStarted, true)) {
            const Side &side = sides[SOAPY_SDR_RX];
            const double txHz = channels(SOAPY_SDR_TX) > 0 ? sides[SOAPY_SDR_TX].frequency : side.frequency;
            paths.start(rx.next, txHz, side.frequency, bench.rate);
            feed(rx.next + 777);
        }
        return 0;
    }

    // Loses samples. Returns whether the driver says so.
    bool overflow() {
        log("overflow", rx.moved);
        const Tick pause = bench.ticks(is(Kind::N310) ? 0.05 : 0.01);
        bench.readers[this] = rx.next = (bench.paced ? std::max(rx.next, bench.now()) : rx.next) + pause;
        stuck = faults.overflow == "stuck" || faults.overflow == "dead";
        return faults.overflow != "silent" && !(is(Kind::BladeRf) && channels(SOAPY_SDR_RX) == 2);
    }

    int receive(Lock &lock, Sample *const *to, size_t asked, long long &timeNs, Wall::time_point deadline) {
        if (injectsTimeout(rx)) return SOAPY_SDR_TIMEOUT;
        if (std::exchange(lateStart, false)) return SOAPY_SDR_STREAM_ERROR;
        if (unplugged || stuck || bench.readers.count(this) == 0) return timeOut(lock, deadline);
        const bool injected = rx.moved >= faults.overflowAt;
        if (injected) faults.overflowAt = NEVER;
        if ((injected || (bench.paced && bench.now() - rx.next > depth("num_recv_frames"))) && overflow())
            return SOAPY_SDR_OVERFLOW;

        const bool broken = faults.oldBladeRf && channels(SOAPY_SDR_RX) == 2;
        Tick count = allowance(rx, broken ? std::min<size_t>(asked, 254) : asked, faults.overflowAt);
        if (broken && rx.calls > Tick(options.number("reads", 200))) return timeOut(lock, deadline);
        if (broken && rx.calls % 2 == 0) return SOAPY_SDR_OVERFLOW;

        const Tick from = rx.next;
        const auto ready = [&] { return bench.paced ? from + count : paths.span(from, from + count).second; };
        while (bench.advance(from), bench.settled() < ready()) {
            // A free clock hands over what there is, rather than wait for the transmitter.
            if (!bench.paced && count > 1 && bench.settled() > paths.span(from, from + count / 2).second) count /= 2;
            else if (!bench.wait(lock, from + count, deadline)) return SOAPY_SDR_TIMEOUT;
        }

        const auto [first, end] = paths.span(from, from + count);
        paths.signals.resize(bench.antennas.size());
        for (size_t i = 0; i < bench.antennas.size(); i++) bench.antennas[i].copy(first, end, paths.signals[i]);
        std::vector<float> gains;
        for (size_t channel = 0; channel < channels(SOAPY_SDR_RX); channel++)
            gains.push_back(amplitude(SOAPY_SDR_RX, channel));
        const bool stamped = isUhd() || (is(Kind::BladeRf) && gains.size() == 1);
        timeNs = stamped ? toStamp(from) : 0;
        if (broken || rx.moved >= faults.wildStampAt) timeNs = (long long)(scramble(uint64_t(from)) >> 1);
        if (rx.moved >= faults.wildStampAt) faults.wildStampAt = NEVER;
        rx.moved += count;
        bench.readers[this] = rx.next += count;
        if (!bench.paced) bench.advance(rx.next);
        bench.forgetThePast();
        lock.unlock();
        paths.render(from, from + count, gains, to);
        return int(count);
    }

public:
    using Settings::Settings;

    std::vector<std::string> getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    std::string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = 1;
        return SOAPY_SDR_CF32;
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return personality.mtu; }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &list,
                                  const SoapySDR::Kwargs &) override {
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
        log("stream", name(direction), count);
        return reinterpret_cast<SoapySDR::Stream *>(&stream(direction));
    }

    void closeStream(SoapySDR::Stream *handle) override {
        const Lock lock(bench.mutex);
        if (unplugged && isUhd()) std::abort();
        if (direction(handle) == SOAPY_SDR_RX) bench.readers.erase(this);
        else if (inBurst) log("violation: the burst was never ended"), leaveBurst();
        sides[direction(handle)].streaming = 0;
    }

    int activateStream(SoapySDR::Stream *handle, int flags, long long timeNs, size_t) override {
        const Lock lock = enter();
        const int way = direction(handle);
        if (way == SOAPY_SDR_TX && !isUhd() && flags != 0) return SOAPY_SDR_NOT_SUPPORTED;
        for (size_t channel = 0; channel < channels(way); channel++)
            log("gain", name(way), channel, sides[way].gains[channel], way == SOAPY_SDR_RX && agc[channel] ? "agc" : "manual");
        stream(way).active = true;
        return way == SOAPY_SDR_TX ? 0 : startReceiving(flags & SOAPY_SDR_HAS_TIME, timeNs);
    }

    int deactivateStream(SoapySDR::Stream *handle, int, long long) override {
        const Lock lock = enter();
        stream(direction(handle)).active = false;
        if (direction(handle) == SOAPY_SDR_RX) bench.readers.erase(this);
        bench.changed.notify_all();
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t asked, int &flags, long long &timeNs,
                   long timeoutUs) override {
        Lock lock = enter();
        const auto to = reinterpret_cast<Sample *const *>(buffers);
        const size_t width = channels(SOAPY_SDR_RX);
        const int result = receive(lock, to, asked, timeNs, deadlineAfter(timeoutUs));
        flags = result > 0 && !is(Kind::Plain) ? SOAPY_SDR_HAS_TIME : 0;
        if (result > 0) return result;
        // A failed read leaves rubbish behind.
        timeNs = -12345;
        for (size_t channel = 0; channel < width; channel++) std::fill_n(to[channel], asked, Sample(1, -1));
        return result;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t asked, int &flags, long long timeNs,
                    long timeoutUs) override {
        Lock lock = enter();
        const auto from = reinterpret_cast<const Sample *const *>(buffers);
        const auto deadline = deadlineAfter(timeoutUs);
        if (injectsTimeout(tx)) return SOAPY_SDR_TIMEOUT;
        if (unplugged || (!tx.active && !isUhd())) return timeOut(lock, deadline);
        if (tx.moved >= faults.stallAt) stall(lock);
        const Tick room = depth("num_send_frames");
        const Tick count = std::min(room / 2, allowance(tx, asked, faults.stallAt));
        const bool stamped = (flags & SOAPY_SDR_HAS_TIME) && isUhd();
        const bool last = (flags & SOAPY_SDR_END_BURST) && size_t(count) == asked;

        for (Tick due; inBurst && (due = tx.next + count - room) > std::max(bench.now(), burstStart);) {
            if (!bench.paced && bench.readers.empty()) bench.advance(due);
            if (bench.now() < due && !bench.wait(lock, due, deadline)) return SOAPY_SDR_TIMEOUT;
        }
        catchUp();
        if (inBurst && stamped && fromStamp(timeNs) != tx.next) log("violation: a stamp jumps inside a burst");
        if (isUhd() && !stamped) log("violation: a write has no stamp");
        if (inBurst || beginBurst(stamped, timeNs)) {
            radiate(from, count);
            if (last) burstEnd = tx.next, leaveBurst();
        }
        record(from, count);
        tx.moved += count;
        if (last) log("end-of-burst", tx.moved);
        return count == 0 ? SOAPY_SDR_TIMEOUT : int(count);
    }

    int readStreamStatus(SoapySDR::Stream *handle, size_t &mask, int &flags, long long &timeNs, long timeoutUs) override {
        Lock lock = enter();
        if (direction(handle) == SOAPY_SDR_RX || is(Kind::Plain)) return SOAPY_SDR_NOT_SUPPORTED;
        const auto deadline = Wall::now() + std::chrono::microseconds(timeoutUs);
        while (catchUp(), events.empty())
            if (!bench.wait(lock, bench.now() + bench.ticks(0.001), deadline)) return SOAPY_SDR_TIMEOUT;
        const Event event = events.front();
        events.pop_front();
        mask = size_t(1) << event.channel;
        flags = SOAPY_SDR_HAS_TIME | (event.code == 0 ? SOAPY_SDR_END_BURST : 0);
        timeNs = toStamp(event.tick);
        return event.code;
    }
};
