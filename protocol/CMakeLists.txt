add_library(resp STATIC src/lines.c src/parser.c src/text.c src/writer.c)
target_include_directories(resp PUBLIC include)
