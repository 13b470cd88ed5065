<?php
// Usage: limiters.php NAME PORT ATTEMPTS LIMIT. Prints how many attempts were allowed.

require_once __DIR__ . '/connections.php';
require_once __DIR__ . '/race.php';
require_once 'Symfony/Component/Cache/autoload.php';
require_once 'Symfony/Component/Lock/autoload.php';
require_once 'Symfony/Component/RateLimiter/autoload.php';

use Illuminate\Cache\RateLimiter;
use Illuminate\Contracts\Redis\LimiterTimeoutException;
use Illuminate\Redis\Limiters\ConcurrencyLimiter;
use Symfony\Component\Cache\Adapter\RedisAdapter;
use Symfony\Component\Lock\LockFactory;
use Symfony\Component\Lock\Store\FlockStore;
use Symfony\Component\RateLimiter\RateLimiterFactory;
use Symfony\Component\RateLimiter\Storage\CacheStorage;

const WINDOW_SECONDS = 3600;

function laravel_attempt(int $port, int $limit): Closure
{
    $limiter = new RateLimiter(laravel_cache($port));
    return fn () => $limiter->attempt('visitor', $limit, fn () => true, WINDOW_SECONDS);
}

// `attempt` checks and counts in two steps, so a race is exact only by the count that `hit` gives.
function laravel_hit(int $port, int $limit): Closure
{
    $limiter = new RateLimiter(laravel_cache($port));
    return fn () => !$limiter->tooManyAttempts('visitor', $limit)
        && $limiter->hit('visitor', WINDOW_SECONDS) <= $limit;
}

// Without a callback, each attempt keeps its slot.
function laravel_funnel(int $port, int $limit): Closure
{
    $connection = laravel_redis($port)->connection();
    $limiter = new ConcurrencyLimiter($connection, 'visitor', $limit, WINDOW_SECONDS);
    return function () use ($limiter) {
        try {
            return $limiter->block(0);
        } catch (LimiterTimeoutException) {
            return false;
        }
    };
}

// The lock is a file, as in a new Symfony application. Symfony's Redis lock needs sorted sets.
function symfony(int $port, int $limit): Closure
{
    $factory = new RateLimiterFactory(
        ['id' => 'site', 'policy' => 'fixed_window', 'limit' => $limit, 'interval' => '1 hour'],
        new CacheStorage(new RedisAdapter(phpredis($port))),
        new LockFactory(new FlockStore(getcwd())),
    );
    return fn () => $factory->create('visitor')->consume()->isAccepted();
}

[, $name, $port, $attempts, $limit] = $argv;
$attempt = match ($name) {
    'laravel-attempt' => laravel_attempt($port, $limit),
    'laravel-hit' => laravel_hit($port, $limit),
    'laravel-funnel' => laravel_funnel($port, $limit),
    'symfony' => symfony($port, $limit),
};
wait_for_start();
echo count(array_filter(range(1, $attempts), fn () => $attempt())), "\n";
