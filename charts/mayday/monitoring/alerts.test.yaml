# For `promtool test rules`. The namespace "fine" must never fire.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'mayday_calls_total{namespace="bad",outcome="failed"}', values: 0x20 0 1 1}
      - {series: 'mayday_calls_total{namespace="fine",outcome="failed"}', values: 3x23}
      - {series: 'mayday_calls_total{namespace="fine",outcome="answered"}', values: 0+5x23}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayCallsUndelivered",alertstate="firing"}
        eval_time: 23m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayCallsUndelivered",alertstate="firing",severity="critical",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_calls_total{namespace="bad",outcome="answered"}', values: 7x40}
      - {series: 'mayday_calls_total{namespace="fine",outcome="answered"}', values: 7x20 8x20}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayNoCalls",alertstate="firing"}
        eval_time: 40m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayNoCalls",alertstate="firing",severity="critical",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: mayday_calls_total, values: 1x5 stale}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayNotScraped",alertstate="firing"}
        eval_time: 5m
        exp_samples: []
      - expr: ALERTS{alertname="MaydayNotScraped",alertstate="firing"}
        eval_time: 9m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayNotScraped",alertstate="firing",severity="critical"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_probe_success{namespace="bad",place="quay",psap="south"}', values: 1 1 0 0}
      - {series: 'mayday_probe_success{namespace="fine",place="quay",psap="south"}', values: 0 0 1 1}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayProbeFailing",alertstate="firing"}
        eval_time: 3m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayProbeFailing",alertstate="firing",severity="critical",namespace="bad",place="quay",psap="south"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_psap_recent_short_calls{namespace="bad",psap="south"}', values: 6x1}
      - {series: 'mayday_psap_recent_short_calls{namespace="fine",psap="south"}', values: 6x1}
      - {series: 'mayday_psap_recent_calls{namespace="bad",psap="south"}', values: 8x1}
      - {series: 'mayday_psap_recent_calls{namespace="fine",psap="south"}', values: 60x1}
      - {series: 'mayday_psap_recent_short_calls{namespace="bad",psap="north"}', values: 2x1}
      - {series: 'mayday_psap_recent_calls{namespace="bad",psap="north"}', values: 2x1}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayShortCalls",alertstate="firing"}
        eval_time: 1m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayShortCalls",alertstate="firing",severity="critical",namespace="bad",psap="south"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_psap_uris_down{namespace="bad",psap="south"}', values: 0 1 1 1}
      - {series: 'mayday_psap_uris_down{namespace="fine",psap="south"}', values: 0 0 0 1}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayPsapDown",alertstate="firing"}
        eval_time: 3m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayPsapDown",alertstate="firing",severity="critical",namespace="bad",psap="south"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_call_setup_seconds_bucket{namespace="bad",le="2.0"}', values: 0+90x10}
      - {series: 'mayday_call_setup_seconds_bucket{namespace="fine",le="2.0"}', values: 0+96x10}
      - {series: 'mayday_call_setup_seconds_bucket{namespace="bad",le="5.0"}', values: 0+100x10}
      - {series: 'mayday_call_setup_seconds_bucket{namespace="fine",le="5.0"}', values: 0+100x10}
      - {series: 'mayday_call_setup_seconds_bucket{namespace="bad",le="+Inf"}', values: 0+100x10}
      - {series: 'mayday_call_setup_seconds_bucket{namespace="fine",le="+Inf"}', values: 0+100x10}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydaySlowSetup",alertstate="firing"}
        eval_time: 10m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydaySlowSetup",alertstate="firing",severity="warning",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_routings_total{namespace="bad",basis="default"}', values: 0+3x15}
      - {series: 'mayday_routings_total{namespace="fine",basis="default"}', values: 0+1x15}
      - {series: 'mayday_routings_total{namespace="bad",basis="area"}', values: 0+7x15}
      - {series: 'mayday_routings_total{namespace="fine",basis="area"}', values: 0+9x15}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayDefaultRouting",alertstate="firing"}
        eval_time: 15m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayDefaultRouting",alertstate="firing",severity="warning",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_locations_total{namespace="bad",source="caller"}', values: 0+8x120 960x40}
      - {series: 'mayday_locations_total{namespace="fine",source="caller"}', values: 0+8x160}
      - {series: 'mayday_locations_total{namespace="bad",source="network_cell"}', values: 0+2x120 250+10x40}
      - {series: 'mayday_locations_total{namespace="fine",source="network_cell"}', values: 0+2x160}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayLocationSourceLost",alertstate="firing"}
        eval_time: 160m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayLocationSourceLost",alertstate="firing",severity="warning",namespace="bad",source="caller"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_psap_keys_in_use{namespace="bad",psap="south"}', values: 9x1}
      - {series: 'mayday_psap_keys_in_use{namespace="fine",psap="south"}', values: 8x1}
      - {series: 'mayday_psap_keys{namespace="bad",psap="south"}', values: 10x1}
      - {series: 'mayday_psap_keys{namespace="fine",psap="south"}', values: 10x1}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayKeyPoolFilling",alertstate="firing"}
        eval_time: 1m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayKeyPoolFilling",alertstate="firing",severity="warning",namespace="bad",psap="south"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_alarms_total{namespace="bad",alarm="no_database"}', values: 0 0 4}
      - {series: 'mayday_alarms_total{namespace="fine",alarm="no_database"}', values: 4x2}
      - {series: 'mayday_alarms_total{namespace="fine",alarm="no_location"}', values: 0 1 2}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayDegraded",alertstate="firing"}
        eval_time: 2m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayDegraded",alertstate="firing",severity="warning",namespace="bad",alarm="no_database"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_calls_total{namespace="bad"}', values: 1x5 stale}
      - {series: 'mayday_calls_total{namespace="fine",pod="old"}', values: 1x5 stale}
      - {series: 'mayday_calls_total{namespace="fine",pod="new"}', values: 1x30}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayRegionGone",alertstate="firing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayRegionGone",alertstate="firing",severity="critical",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_probe_tests_total{namespace="bad"}', values: 0+1x5 stale}
      - {series: 'mayday_probe_tests_total{namespace="fine"}', values: 0+1x30}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayProbeStopped",alertstate="firing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayProbeStopped",alertstate="firing",severity="critical",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_calls_total{namespace="bad",outcome="declined"}', values: 0+2x10}
      - {series: 'mayday_calls_total{namespace="bad",outcome="answered"}', values: 0+1x10}
      - {series: 'mayday_calls_total{namespace="fine",outcome="cancelled"}', values: 0+2x10}
      - {series: 'mayday_calls_total{namespace="fine",outcome="answered"}', values: 0+3x10}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayFewCallsAnswered",alertstate="firing"}
        eval_time: 10m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayFewCallsAnswered",alertstate="firing",severity="critical",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_region_stale{namespace="bad"}', values: 1x30}
      - {series: 'mayday_region_stale{namespace="fine"}', values: 1x10 0x18 1}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayRegionRejected",alertstate="firing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayRegionRejected",alertstate="firing",severity="warning",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_region_version{namespace="bad",instance="leader"}', values: 7x30}
      - {series: 'mayday_region_version{namespace="bad",instance="lrf"}', values: 6x30}
      - {series: 'mayday_calls_total{namespace="bad",instance="lrf"}', values: 0x30}
      - {series: 'mayday_region_version{namespace="fine",instance="leader"}', values: 6x28 7 7}
      - {series: 'mayday_region_version{namespace="fine",instance="standby"}', values: 0x30}
      - {series: 'mayday_region_version{namespace="fine",instance="lrf"}', values: 6x30}
      - {series: 'mayday_calls_total{namespace="fine",instance="lrf"}', values: 0x30}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayConfigurationLag",alertstate="firing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayConfigurationLag",alertstate="firing",severity="warning",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_region_version{namespace="bad",instance="lrf"}', values: 7x30}
      - {series: 'mayday_operator_leading{namespace="bad"}', values: 0x30}
      - {series: 'mayday_region_version{namespace="fine",instance="lrf"}', values: 7x30}
      - {series: 'mayday_operator_leading{namespace="fine"}', values: 1x30}
      - {series: 'mayday_region_version{namespace="folder",instance="lrf"}', values: 0x30}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayNoOperator",alertstate="firing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayNoOperator",alertstate="firing",severity="warning",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_link_certificate_expiry_seconds{namespace="bad"}', values: 600000x30}
      - {series: 'mayday_link_certificate_expiry_seconds{namespace="fine"}', values: 700000x30}
      - {series: 'mayday_link_certificate_expiry_seconds{namespace="plain"}', values: 0x30}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayCertificateExpiring",alertstate="firing"}
        eval_time: 30m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayCertificateExpiring",alertstate="firing",severity="critical",namespace="bad"}'
            value: 1

  - interval: 1m
    input_series:
      - {series: 'mayday_shed_total{namespace="flood",class="emergency"}', values: 0 0 9}
      - {series: 'mayday_shed_total{namespace="storm",class="emergency"}', values: 3x2}
      - {series: 'mayday_shed_total{namespace="storm",class="ordinary"}', values: 0 0 9}
    promql_expr_test:
      - expr: ALERTS{alertname=~"MaydayEmergencyCallsShed|MaydayOverloaded",alertstate="firing"}
        eval_time: 2m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayEmergencyCallsShed",alertstate="firing",severity="critical",namespace="flood"}'
            value: 1
          - labels: 'ALERTS{alertname="MaydayOverloaded",alertstate="firing",severity="warning",namespace="storm",class="ordinary"}'
            value: 1

  # At the probe's own interval, it fires 45 s after the last test that passed.
  - interval: 15s
    input_series:
      - {series: 'mayday_probe_success{namespace="bad",place="quay",psap="south"}', values: 1x5 0x3}
    promql_expr_test:
      - expr: ALERTS{alertname="MaydayProbeFailing",alertstate="firing"}
        eval_time: 2m
        exp_samples:
          - labels: 'ALERTS{alertname="MaydayProbeFailing",alertstate="firing",severity="critical",namespace="bad",place="quay",psap="south"}'
            value: 1
