//! The real binary, with real brokers and ptys.

mod support;

mod basics;
mod broker_faults;
mod brokers;
mod chaos;
mod cli;
mod commission;
mod delivery;
mod demo;
mod examples;
mod health;
mod homeassistant;
mod leftovers;
mod lifecycle;
mod line_faults;
mod live;
mod notices;
mod pages;
mod sparkplug;
mod web;
