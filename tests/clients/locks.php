<?php
// Usage: locks.php NAME PORT ROUNDS. Counts in two steps under a lock; prints its last count.

require_once __DIR__ . '/connections.php';
require_once __DIR__ . '/race.php';
require_once 'Malkusch/Lock/autoload.php';
require_once 'Predis/autoload.php';

use malkusch\lock\mutex\PHPRedisMutex;
use malkusch\lock\mutex\PredisMutex;

// Longer than any test, so that only a release can free a lock.
const LEASE_SECONDS = 3600;
const RETRY_MS = 2;

// Each returns a function that runs its argument under the lock.
function laravel(int $port): Closure
{
    $lock = laravel_cache($port)->lock('lock', LEASE_SECONDS);
    $lock->betweenBlockedAttemptsSleepFor(RETRY_MS);
    return fn ($work) => $lock->block(LEASE_SECONDS, $work);
}

function malkusch_phpredis(int $port): Closure
{
    return (new PHPRedisMutex([phpredis($port)], 'lock', LEASE_SECONDS))->synchronized(...);
}

function malkusch_predis(int $port): Closure
{
    $client = new Predis\Client("tcp://127.0.0.1:$port");
    return (new PredisMutex([$client], 'lock', LEASE_SECONDS))->synchronized(...);
}

[, $name, $port, $rounds] = $argv;
$client = phpredis($port);
$locked = match ($name) {
    'laravel' => laravel($port),
    'malkusch-phpredis' => malkusch_phpredis($port),
    'malkusch-predis' => malkusch_predis($port),
};
wait_for_start();
for ($i = 0; $i < $rounds; $i++) {
    $count = $locked(function () use ($client) {
        $count = (int) $client->get('counter') + 1;
        usleep(1000);
        $client->set('counter', $count);
        return $count;
    });
}
echo $count, "\n";
