"""Scripts that would hang or exhaust a server, by the limit that has to stop each."""

BIG = "local big = ('1'):rep(1e7) "
DOUBLED = "local t = {'x'} for i = 1, 60 do t = {t, t} end "
# Thirty keys, and a length of 2^29.
SPARSE = ("local t = loadstring('return {' .. ('[%d]=1,'):rep(30):format(unpack((function() "
          "local p = {} for i = 0, 29 do p[i + 1] = 2^i end return p end)())) .. '}')() ")

TIME = {
    "endless loop": "while true do end",
    "endless tail call": "local function f() return f() end f()",
    "loop in pcall": "while true do pcall(function() while true do end end) end",
    "loop in an error handler": "local function f() while true do end end xpcall(f, f)",
    "loop of commands": "while true do redis.pcall('get', 'kept') end",
    "loop of writes": "for i = 1, 1e9 do redis.call('setrange', i % 1e5, 0, 'x') "
                      "for _ = 1, 300 do end end",
    "loop of searches": "while true do redis.pcall('keys', '*a*b*c') end",
    "backtracking pattern": "string.find(('a'):rep(200), ('a*'):rep(20) .. 'b')",
    "quadratic pattern": BIG + "pcall(string.match, big, '.-x')",
    "pattern in gsub": BIG + "big:gsub('%b1x', '')",
    "pattern in gmatch": BIG + "for _ in big:gmatch('[' .. ('a'):rep(1e6) .. ']') do end",
    "long template": BIG + "big:gsub('()', ('%0'):rep(1e6))",
    "plain searches": BIG + "while true do big:find(('1'):rep(200) .. 'x1', 1, true) end",
    "long comparisons": BIG + "local other = big .. 'x' while true do local _ = big < other end",
    "long numerals": BIG + "while true do local _ = big + 0 end",
    "many long numerals": BIG + "local t = {} for i = 1, 7000 do t[i] = big end bit.bor(unpack(t))",
    "slow numerals": "local t = {} for i = 1, 7900 do t[i] = '1.' .. ('7'):rep(798) .. 'e-320' end "
                     "while true do math.max(unpack(t)) end",
    "reply that holds itself first": "local t = {} t[1] = t for i = 2, 2e6 do t[i] = 1 end "
                                     "return t",
    "rehashes while compiling": "local t = {} for i = 1, 2^17 - 1 do t[i] = '[-' .. i .. ']=1,' "
                                "end t = 'return {' .. table.concat(t) .. ('a=nil,b=nil,'):rep(1e4)"
                                " while true do loadstring(t) end",
    "sort of long strings": BIG + "local t = {big .. 'a'} for i = 2, 1e5 do t[i] = "
                                  "i % 2 == 0 and big or t[1] end table.sort(t)",
    "sort by a C function": "local t = {} for i = 1, 1e6 do t[i] = i end "
                            "while true do table.sort(t, rawequal) end",
    "concat of numbers": "local t = {} for i = 1, 1e6 do t[i] = 1e-308 end "
                         "while true do table.concat(t) end",
    "insert far below zero": "table.insert({}, -2^31, 1)",
    "insert into a sparse table": SPARSE + "while true do table.insert(t, 1, 1) end",
    "slow to compile": "while true do loadstring('return a' .. (' or a'):rep(3e5)) end",
    "endless reader": "load(function() for i = 1, 1e3 do end return ' ' end)",
    "collections": "local t = {} for i = 1, 2e5 do t[i] = {} end "
                   "while true do collectgarbage() end",
    "long weak mode": BIG + "local m, t = {}, {} for i = 1, 1e4 do t[i] = setmetatable({}, m) end "
                            "m.__mode = big while true do collectgarbage() end",
    "digests": BIG + "while true do redis.sha1hex(big) end",
    "JSON of numbers": "local t = {} for i = 1, 1e5 do t[i] = 1e-308 end "
                       "while true do cjson.decode(cjson.encode(t)) end",
    "JSON of an emptied table": "local e, t = {}, {} for i = 1, 2e5 do e[-i] = 1 end "
                                "for i = 1, 2e5 do e[-i], t[i] = nil, e end cjson.encode(t)",
}

MEMORY = {
    "doubling string": "local s = 'x' while true do s = s .. s end",
    "growing table": "local t = {} for i = 1, 1e9 do t[i] = i end",
    "small tables": "local t while true do t = {t, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12} end",
    "bomb in pcall": "local s = 'x' while true do pcall(function() s = s .. s end) end",
    "repeated string": "pcall(string.rep, 'x', 2^40)",
    "long concat": BIG + "local t = {} for i = 1, 1e4 do t[i] = big end table.concat(t)",
    "long replacement": BIG + "big:gsub('.', big)",
    "long values": BIG + "for i = 1, 1e9 do redis.pcall('set', i, big) end",
    "far offset": "redis.pcall('setrange', 'far', 5e8, 'x')",
    "many long arguments": BIG + "local t = {} for i = 1, 7000 do t[i] = big end "
                                 "redis.pcall('exists', unpack(t))",
    "JSON of a doubled table": DOUBLED + "pcall(cjson.encode, t)",
    "JSON of holes": "cjson.encode_sparse_array(false, 0) cjson.encode({[2^30] = 1})",
    "JSON of many tables": "cjson.decode('[' .. ('[],'):rep(3e6) .. '1]')",
}

DEPTH = {
    "recursion": "local function f() return 1 + f() end f()",
    "recursion in pcall": "local function f() return 1 + f() end pcall(f)",
    "recursion through pcall": "local function f() pcall(f) end f()",
    "recursion in an error handler": "local function f() xpcall(error, f) end f()",
    "recursion through gsub": "local function f() ('x'):gsub('x', f) end f()",
    "recursion through sort": "local function f() table.sort({1, 2}, f) end f()",
    "recursion through load": "local function f() load(f) end f()",
    "recursion through format": "local m = {} m.__tostring = function(t) return "
                                "('%s'):format(t) .. '' end tostring(setmetatable({}, m))",
    "recursion through __index": "local _ = setmetatable({}, {__index = function(t, k) "
                                 "return t[k] + 1 end}).x",
    "growing arguments": "local function f(...) return f(1, 2, 3, 4, 5, 6, 7, 8, ...) end f()",
}

REPLY = {
    "doubled reply": "local t = {('x'):rep(1000)} for i = 1, 60 do t = {t, t} end return t",
    "repeated reply": BIG + "return {big, big, big, big, big, big}",
}
