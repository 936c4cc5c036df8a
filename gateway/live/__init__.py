"""The running gateway: joins the links, the cycle and the upstream side under a clock."""
