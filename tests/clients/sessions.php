<?php
// Usage: sessions.php PORT ROUNDS. Counts visits in one locked session; prints its last count.

require_once __DIR__ . '/race.php';

// phpredis only gives a notice when it cannot take or release the lock.
set_error_handler(fn ($level, $message) => throw new ErrorException($message));

[, $port, $rounds] = $argv;
ini_set('session.save_handler', 'redis');
ini_set('session.save_path', "tcp://127.0.0.1:$port");
ini_set('redis.session.locking_enabled', '1');
ini_set('redis.session.lock_retries', '-1');
wait_for_start();
for ($i = 0; $i < $rounds; $i++) {
    session_id('visitor');
    session_start();
    $visits = $_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
    usleep(1000);
    session_write_close();
}
echo $visits, "\n";
