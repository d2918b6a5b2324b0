// What all mock radios in a process share: one clock, and the signals on their outputs.
#pragma once

#include "options.hpp"

#include <algorithm>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <vector>

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
using Lock = std::unique_lock<std::mutex>;
using Wall = std::chrono::steady_clock;

// What one transmit antenna has sent or will send. It is silent between segments.
class Signal {
    std::deque<std::pair<Tick, Samples>> segments;

public:
    void add(Tick start, Samples samples) { segments.emplace_back(start, std::move(samples)); }

    void forget(Tick before) {
        while (!segments.empty() && segments[0].first + Tick(segments[0].second.size()) < before)
            segments.pop_front();
    }

    void copy(Tick from, Tick to, Samples &out) const {
        out.assign(size_t(to - from), Sample());
        for (const auto &[start, samples] : segments) {
            if (start >= to) break;
            const Tick first = std::max(from, start);
            const Tick end = std::min(to, start + Tick(samples.size()));
            if (first < end)
                std::copy_n(samples.begin() + (first - start), end - first, out.begin() + (first - from));
        }
    }
};

// A paced clock follows the wall. A free one moves only as samples do: it waits for every
// receiver and every open burst, so nothing is lost unless a fault loses it.
class Bench {
    const Wall::time_point opened = Wall::now();
    Tick freeNow = 0;

    static Tick earliest(const std::map<const void *, Tick> &positions) {
        Tick least = NEVER;
        for (const auto &entry : positions) least = std::min(least, entry.second);
        return least;
    }

public:
    // Guards the bench and every radio on it.
    std::mutex mutex;
    std::condition_variable changed;

    bool paced = false;
    double rate = 1e6;
    size_t radios = 0;
    // Numbered through the radios in the order of their opening.
    std::vector<Signal> antennas;
    // The next sample of each active receive stream, and of each transmit stream in a burst.
    std::map<const void *, Tick> readers, writers;

    static Bench &shared() {
        static Bench *const bench = new Bench;
        return *bench;
    }

    Tick ticks(double seconds) const { return std::llround(seconds * rate); }
    long long toNs(Tick tick) const { return std::llround(static_cast<long double>(tick) * 1e9L / rate); }
    Tick fromNs(long long ns) const { return std::llround(static_cast<long double>(ns) * rate / 1e9L); }

    Tick now() const {
        return paced ? ticks(std::chrono::duration<double>(Wall::now() - opened).count()) : freeNow;
    }

    // The time up to which every antenna's signal is settled.
    Tick settled() const { return paced ? now() : earliest(writers); }

    // Moves a free clock on, whoever is left behind.
    void jump(Tick to) {
        if (to <= freeNow) return;
        freeNow = to;
        changed.notify_all();
    }

    // Moves a free clock towards `to`, as far as loses nothing.
    void advance(Tick to) { jump(std::min({to, earliest(readers), earliest(writers)})); }

    void forgetThePast() {
        const Tick needed = std::min(now(), earliest(readers)) - ticks(0.002);
        for (auto &antenna : antennas) antenna.forget(needed);
    }

    // Waits for a change, or until a paced clock reaches `tick`. False once past the deadline.
    bool wait(Lock &lock, Tick tick, Wall::time_point deadline) {
        if (Wall::now() >= deadline) return false;
        if (paced) deadline = std::min(deadline, opened + std::chrono::nanoseconds(toNs(tick)));
        changed.wait_until(lock, deadline);
        return true;
    }
};
