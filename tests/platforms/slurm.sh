#!/usr/bin/env bash
# Runs a command beside a throwaway one-node SLURM on loopback. Needs root, slurm-wlm and munge.
set -euo pipefail
work=$(mktemp -d)
chmod 755 "$work"
daemons=()
trap 'kill "${daemons[@]}"; wait; rm -rf "$work"' EXIT

export SLURM_CONF=$work/slurm.conf SCANNER_TEST_SLURM=1
cat >"$SLURM_CONF" <<CONF
ClusterName=scanner
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=all Nodes=localhost Default=YES
CONF
mkdir "$work/state" "$work/spool"

# The daemons listen on the address of the host's name, so they get a name of their own.
start() {
    unshare --uts sh -c 'hostname localhost && exec "$@"' - "$@" >>"$work/log" 2>&1 &
    daemons+=($!)
}
mungekey --create --keyfile "$work/munge.key"
start munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed"
sleep 1
start slurmctld -D
start slurmd -D
for _ in $(seq 30); do
    if sinfo --noheader 2>/dev/null | grep --quiet idle; then
        "$@"
        exit
    fi
    sleep 1
done
cat "$work/log"
exit 1
