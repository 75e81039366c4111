# A language model's translation of en.yaml.
configuration:
  agent_id:
    name: 代理 ID
    description: 每个主题的第二级，例如 display2mqtt/home/entrance/cmd/text。更改后，各显示屏会成为新的设备。
  mqtt_url:
    name: MQTT 服务器
    description: 例如 mqtt://broker.local。不填则使用 Home Assistant 的 Mosquitto broker。
  mqtt_username:
    name: 用户名
    description: 用于上面的服务器。
  mqtt_password:
    name: 密码
    description: 用于上面的服务器。
  log_level:
    name: 日志级别
    description: 默认为 info。
