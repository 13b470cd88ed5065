"""Scripts of one line each, over every conversion, library and kind of error."""

SCRIPTS = r"""
return {1, 2.9, -2.9, 'a', true, false, {{}}, {ok = 'fine'}, {err = 'NO way'}, nil, 3}
return {2^53, 2^63, -2^63, 1e300, 0/0, 1/0, -0.5}
return {{double = 3.5}, {double = 1/0}, {double = -1/0}, {double = 1e300}, {double = '1'}}
return {{big_number = '12\r\n3'}, {map = {a = {1}}}, {set = {b = 1}}, {map = 1}, {ok = 1}}
return {{verbatim_string = {format = 'md', string = 'a\r\nb'}}, {verbatim_string = {format = 'x'}}}
return {{ok = 'a\r\nb\0c'}, {err = 'a\r\nb\0c'}, {err = ''}, {err = 'x', ok = 'y'}}
return {_G, redis, type, cjson.null, setmetatable({}, {__index = function() return 1 end})}
redis.setresp(3) return {true, false, redis.call('get', 'none') == nil, redis.call('mget', 'none')}
redis.setresp(3) return redis.call('info', 'cluster')
redis.setresp(3) return redis.call('info', 'cluster').verbatim_string.format
redis.setresp(3) return redis.call('command', 'info', 'incr')[1][8]
redis.setresp(3) return redis.call('command', 'info', 'get')[1][3].set == nil
redis.setresp(4)
redis.setresp()
return {KEYS, ARGV, #KEYS, #ARGV, _VERSION}
KEYS[1] = 'mine' table.insert(ARGV, 'more') return {KEYS, ARGV}
return {redis.call('set', 'a', 1), redis.call('incr', 'a'), redis.call('mget', 'a', 'none')}
redis.call('mset', 1, 2^53, 2, 0.1, 3, 0, 4, 1e17, 5, 1/0) return redis.call('mget', 1, 2, 4, 5)
redis.call('set', 'a', ('x'):rep(300000)) return {redis.call('mget', 'a', 'none', 'a')[3]:len()}
redis.call('select', 3) redis.call('set', 'there', 1) return redis.call('keys', '*')
redis.call('set', 'a', 'kept') redis.call('incr', 'a')
return redis.call('get', 'a')
return redis.call('incr', 'a')
return redis.pcall('incr', 'a')
return {redis.pcall('incr', 'a').err, redis.pcall('nope').err, redis.pcall('get').err}
return {redis.pcall().err, redis.pcall('get', {}).err, redis.pcall('get', true).err}
return {redis.pcall('multi'), redis.pcall('eval', '', 0), redis.pcall('config', 'get', 'port')}
return {redis.pcall('config', 'nope'), redis.pcall('client', 'id'), redis.pcall('auth', 'x')}
redis.call('nope')
redis.call('get', 'a', 'b')
redis.call('get', nil)
return {pcall(redis.call, 'incr', 'a')}
return {pcall(error, {err = 'text'})}
return {pcall(error, {1})}
return {pcall(error)}
return {pcall(function(...) return ... end, 1, 2)}
return {xpcall(function() redis.call('incr', 'a') end, function(e) return e.err end)}
return {xpcall(function() return 1, 2 end, error)}
return {xpcall(function() error('a') end, function(e) return e .. 'b' end)}
error('plain')
error('no position', 0)
error('stack overflow')
error({err = 'MINE to tell'})
error(redis.error_reply('X\r\n+Y'))
error(true)
error()
assert(false)
assert(nil, 'why')
local a = {} + 1
local a = nil; a.b = 1
local a = 'a' < 1
return missing
missing = 1
redis.call = 1
string.x = 1
getmetatable('').__index = 1
getmetatable('').__index.len = 1
getmetatable(_G).__index = 1
return (
return 'a
\27Lua
return {redis.error_reply('A b'), redis.error_reply('one'), redis.error_reply('-A b\r\n')}
return {redis.error_reply(''), redis.error_reply(1), redis.status_reply(), redis.status_reply('')}
return {redis.sha1hex(''), redis.sha1hex('abc'), redis.sha1hex(12), redis.sha1hex({})}
redis.sha1hex()
redis.log(1)
redis.log('a', 'b')
redis.log(9, 'b')
redis.set_repl(9)
return {redis.replicate_commands(), redis.breakpoint(), redis.LOG_WARNING, redis.REPL_ALL}
return {redis.acl_check_cmd('get', 'a'), pcall(redis.acl_check_cmd, 'nope')}
math.randomseed(7) return {math.random(1e6), math.random(-5, 5), tostring(math.random())}
return {math.max(1, '3', 2), math.min(4, 2), math.floor(-1.5), math.mod(7, 3), math.ceil(0.2)}
return {tostring(1e15), tostring(2^53), tostring(0.1), 1e100 .. '', tonumber('0x10'), 7 % -2}
return {tonumber(' 5 '), tonumber('z', 36), tonumber('1e2'), tonumber('') or 'none', '10' + 1}
return string.format('%d %5s %-5s| %.3f %x %q %g %c %%', 3.9, 'a', 'b', 1/3, 255, 'a"\n', 1e20, 65)
return {('ab'):rep(3), ('ab'):rep(-1), (''):rep(1e6), ('ab'):rep(2, ','), string.char(65, 66)}
return {('abc'):sub(-2), ('abc'):upper(), ('abc'):reverse(), ('abc'):byte(1, -1)}
return {('abc'):gsub('%w', {a = 1, b = false})}
return {('a b'):gsub('(%w)()', function(w, at) return w .. at end)}
local a = ('a'):gsub('a', {a = {}})
local a = ('a'):gsub('a')
local t = {3, 1, 2} table.sort(t) table.insert(t, 1, 9) table.insert(t, 7) return t
local t = {'b', 'a', 'c'} table.sort(t, function(a, b) return a > b end) return table.concat(t, 1)
local t = {1, 2, 3} return {table.remove(t, 1), table.remove(t), table.getn(t), table.maxn(t)}
return {table.concat({1, 2.5, 'x'}, ', ', 2), table.concat({}), table.concat({1}, '', 2, 1)}
local a = table.concat({1, {}})
table.insert({})
return {select('#', 1, 2), select(2, 'a', 'b'), unpack({1, 2})}
return {loadstring('return KEYS[1], ...')(5)}
return {(loadstring('return ('))}
local left = {'return ', '4', '2'} return load(function() return table.remove(left, 1) end)()
local n = 0 for _ in pairs(bit) do n = n + 1 end return {n, rawget(_G, 'KEYS'), next(bit) ~= nil}
return {bit.band(12, 10), bit.bxor(1, 2, 4), bit.lshift(1, 31), bit.tohex(255, -2^31), bit.bnot(0)}
return {cjson.encode({1, 'a/\n', true, cjson.null, {}, {a = 0.1}}), cjson.encode({[3] = 1})}
return cjson.decode('[1, "a\\u00e9", {"b": 2}, null, 1e3]')
local a = cjson.decode('{')
local a = cjson.decode(('['):rep(1001))
local a = cjson.encode({[100] = 1})
local a = cjson.encode(type)
local t = {} t[1] = t local a = cjson.encode(t)
""".strip().splitlines()
