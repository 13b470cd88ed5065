#!/bin/sh
# Stands in, under each of its names, for a program by which Debian's packages start and enable their
# services. Those in NEW_PACKAGES end up stopped and disabled, which later upgrades respect. Any other
# package gets the real program. tools/need puts this folder first in dpkg's PATH.
set -eu
PATH=${PATH#*/no-services:}
program=${0##*/}

case " ${NEW_PACKAGES-} " in
*" ${DPKG_MAINTSCRIPT_PACKAGE:-(none)} "*) ;;
*) exec "$program" "$@" ;;
esac

case "$program $* " in
"invoke-rc.d "* | "deb-systemd-invoke "*) ;;
"update-rc.d "*" defaults "*)
    # Links may be left from an earlier installation.
    update-rc.d -f "$1" remove
    update-rc.d "$1" defaults-disabled
    ;;
"deb-systemd-helper"*" enable "*)
    # Without a record of the links that are absent, the first upgrade would make them.
    for action in update-state disable; do
        (
            for word; do
                shift
                [ "$word" != enable ] || word=$action
                set -- "$@" "$word"
            done
            exec deb-systemd-helper "$@"
        )
    done
    ;;
*) exec "$program" "$@" ;;
esac
