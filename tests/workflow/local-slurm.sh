#!/bin/bash
# Run a command beside a throw-away one-node Slurm: local-slurm.sh COMMAND...
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
# The cluster has its own network, mounts and process tree, so it can reach nothing but its own
# loopback, and it ends with the command. It has no accounting database.
set -euo pipefail
if [ "$1" != --inside ]; then
    exec unshare --net --mount --pid --fork --kill-child --mount-proc bash "$0" --inside "$@"
fi
shift
state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
mkdir "$state/spool"
# Snakemake's job step clears SLURM_CONF, so the config must appear at the default path.
mount --bind "$state" /etc/slurm
ip link set lo up
ip address add 127.0.0.2/8 dev lo # or getaddrinfo sees no IPv4 at all
node=$(hostname -s)
export USER=${USER:-$(id -un)} # a login sets it, and older Slurm plugins rely on it
cat >"$state/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES State=UP
CONF

wait_until() {
    for _ in $(seq 150); do
        eval "$1" >/dev/null 2>&1 && return
        sleep 0.2
    done
    echo "Slurm did not come up: $1" >&2
    cat "$state"/*.log >&2
    exit 1
}

mungekey --create --keyfile "$state/munge.key"
munged --foreground --socket "$state/munge.socket" --key-file "$state/munge.key" \
    --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" --origin 127.0.0.1 \
    >"$state/munge.log" 2>&1 &
wait_until 'test -S "$state/munge.socket"'
slurmctld -D >"$state/slurmctld.log" 2>&1 &
wait_until 'scontrol ping | grep -q UP'
slurmd -D >"$state/slurmd.log" 2>&1 &
wait_until '[ "$(sinfo --noheader --format %t)" = idle ]'
"$@"
