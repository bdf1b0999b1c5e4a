"""Set-up for every test."""

from surefoot.envs.core import linking

linking.announce()  # it speaks once in a process, so this keeps it out of the messages that tests compare
