// The radios of one process, the clock that they share, and the kernel's part in their transfers.
#pragma once

#include "b210.hpp"
#include "bladerf.hpp"

#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>

class Bus {
    using Wall = std::chrono::steady_clock;
    static constexpr std::chrono::microseconds STEP_EVERY{500};
    // A patient clock gives up on a host that stays behind for this long, and makes up no more lost
    // time than this at once, nor holds more against the host. Both are in seconds.
    static constexpr double PATIENCE = 3, MOST_CATCHING_UP = 0.01;

    const bool isPatient = textOption("RIG_CLOCK") == "patient";
    const double unplugAfter = numberOption("RIG_UNPLUG", HUGE_VAL);
    const double unplugAtCall = numberOption("RIG_UNPLUG_CALL", HUGE_VAL);
    const double mostBytes = numberOption("RIG_USB_MEMORY", 16) * (1 << 20);

    Wall::time_point lastStep = Wall::now();
    // The radios' time, and how long they have streamed and have waited for the host, in seconds.
    double now = 0, streamed = 0, waited = 0;
    double calls = 0;
    bool isCallingBack = false;
    std::condition_variable transferEnded;

    Bus() {
        const std::string kind = textOption("RIG_RADIO");
        if (kind == "bladerf2")
            radios.push_back(std::make_unique<BladeRf>("0123456789abcdef0123456789abcdef"));
        if (kind == "b210" || kind == "b210-pair") radios.push_back(std::make_unique<B210>("RIG0001"));
        if (kind == "b210-pair") radios.push_back(std::make_unique<B210>("RIG0002"));
        std::thread([this] {
            for (;; std::this_thread::sleep_for(STEP_EVERY)) {
                const std::lock_guard lock(mutex);
                catchUp();
            }
        }).detach();
    }

    template <class Test> bool anyRadio(Test test) const {
        return std::any_of(radios.begin(), radios.end(), [&](const auto &radio) { return test(*radio); });
    }

    void passTime(double seconds) {
        while (seconds > 0 && !isUnplugged) {
            double rate = 0;
            for (const auto &radio : radios) rate = std::max(rate, radio->streamingRate());
            if (isPatient && anyRadio([](const libusb_device &radio) { return radio.isHostBehind(); })) {
                if (waited < PATIENCE) return void(waited += std::min(seconds, MOST_CATCHING_UP));
            } else {
                waited = 0;
            }
            if (isPatient && rate > 0) seconds = std::min(seconds, MOST_CATCHING_UP);
            // One sample short of a block, since a radio may have a fraction left over.
            const double step = rate > 0 ? std::min(seconds, double(BLOCK - 1) / rate) : seconds;
            seconds -= step;
            now += step;
            for (const auto &radio : radios) radio->advance(step, now), radio->serveTransfers();
            if (anyRadio([](const libusb_device &radio) { return radio.hasStreamed; })) streamed += step;
            if (streamed > unplugAfter) unplug();
        }
    }

    void unplug() {
        if (!std::exchange(isUnplugged, true)) logEvent("unplugged");
    }

    // Ends the transfers that can no longer succeed, and wakes whoever calls back.
    void settle() {
        for (const auto &radio : radios)
            for (const auto &[endpoint, queue] : radio->inFlight)
                while (!queue.empty() && (isUnplugged || now > queue.front().deadline))
                    radio->endOldest(endpoint,
                                     isUnplugged ? LIBUSB_TRANSFER_NO_DEVICE : LIBUSB_TRANSFER_TIMED_OUT);
        if (hasEndedTransfers()) transferEnded.notify_all();
    }

    bool hasEndedTransfers() const {
        return anyRadio([](const libusb_device &radio) { return !radio.ended.empty(); });
    }

    // Hardware goes on while the process is paused, with the transfers that were in flight. So all the
    // time that has passed is made up before the host may submit another.
    void catchUp() {
        const Wall::time_point wall = Wall::now();
        passTime(std::chrono::duration<double>(wall - std::exchange(lastStep, wall)).count());
        settle();
    }

    // The transfers on one endpoint are taken to be as long as its newest.
    double bytesInFlight() const {
        double bytes = 0;
        for (const auto &radio : radios)
            for (const auto &[endpoint, queue] : radio->inFlight)
                if (!queue.empty()) bytes += double(queue.size()) * queue.back().transfer->length;
        return bytes;
    }

public:
    // Guards the bus and every radio on it. Callers hold it.
    std::mutex mutex;
    std::vector<std::unique_ptr<libusb_device>> radios;
    bool isUnplugged = false;

    // Never destroyed, since the drivers' threads outlive `main`.
    static Bus &shared() {
        static Bus *const bus = new Bus;
        return *bus;
    }

    // Starts a transfer of any kind. False if the radios are gone.
    bool reachRadios() {
        if (++calls >= unplugAtCall) unplug();
        if (Wall::now() - lastStep > 2 * STEP_EVERY) catchUp();
        return !isUnplugged;
    }

    libusb_error submit(libusb_device &radio, Transfer *transfer) {
        if (!reachRadios()) return LIBUSB_ERROR_NO_DEVICE;
        if (bytesInFlight() + transfer->length > mostBytes) return LIBUSB_ERROR_NO_MEM;
        transfer->actual_length = 0;
        const double deadline = transfer->timeout > 0 ? now + transfer->timeout / 1e3 : HUGE_VAL;
        radio.inFlight[transfer->endpoint].push_back({transfer, deadline});
        radio.serveTransfers();
        settle();
        return LIBUSB_SUCCESS;
    }

    // Takes a transfer out of flight. False if it was not in flight.
    static bool withdraw(libusb_device &radio, Transfer *transfer) {
        auto &queue = radio.inFlight[transfer->endpoint];
        const auto isIt = [&](const libusb_device::Queued &queued) { return queued.transfer == transfer; };
        const auto found = std::find_if(queue.begin(), queue.end(), isIt);
        return found != queue.end() && (queue.erase(found), true);
    }

    libusb_error cancel(libusb_device &radio, Transfer *transfer) {
        if (!withdraw(radio, transfer)) return LIBUSB_ERROR_NOT_FOUND;
        transfer->status = LIBUSB_TRANSFER_CANCELLED;
        radio.ended.push_back(transfer);
        settle();
        return LIBUSB_SUCCESS;
    }

    // Runs the callbacks of ended transfers, or waits a while for some. One thread does so at a time.
    void callBack(std::unique_lock<std::mutex> &lock, std::chrono::microseconds timeout) {
        if (isCallingBack || !hasEndedTransfers()) transferEnded.wait_for(lock, timeout);
        if (std::exchange(isCallingBack, true)) return;
        for (const auto &radio : radios)
            while (!radio->ended.empty()) {
                Transfer *transfer = radio->ended.front();
                radio->ended.pop_front();
                lock.unlock();
                transfer->callback(transfer);
                lock.lock();
            }
        isCallingBack = false;
    }
};
