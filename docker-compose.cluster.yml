# Lets workers on other machines reach the database and the broker. Use it on a private network only.
services:
  postgres:
    ports: ["${CMM_CLUSTER_ADDRESS:?set CMM_CLUSTER_ADDRESS to this machine's private address}:5432:5432"]
  redis:
    ports: ["${CMM_CLUSTER_ADDRESS}:6379:6379"]
