<?php
// Connections to the server under test, as each library wants them.

require_once 'Illuminate/Cache/autoload.php';
require_once 'Illuminate/Redis/autoload.php';

use Illuminate\Cache\RedisStore;
use Illuminate\Cache\Repository;
use Illuminate\Redis\RedisManager;

function phpredis(int $port): Redis
{
    $client = new Redis();
    $client->connect('127.0.0.1', $port);
    return $client;
}

function laravel_redis(int $port): RedisManager
{
    return new RedisManager(null, 'phpredis', [
        'default' => ['host' => '127.0.0.1', 'port' => $port],
    ]);
}

function laravel_cache(int $port): Repository
{
    return new Repository(new RedisStore(laravel_redis($port)));
}
